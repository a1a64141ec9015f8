package main

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"

	"flowwatch/pcaps"
)

func TestCommittedDemoIsCurrentAndSmall(t *testing.T) {
	var want bytes.Buffer
	if err := writeDemo(&want); err != nil {
		t.Fatal(err)
	}
	packed, err := gzip.NewReader(strings.NewReader(pcaps.Demo))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(packed); err != nil || !bytes.Equal(got, want.Bytes()) {
		t.Errorf("demo.pcap.gz is not what the generator writes (error: %v); run: go generate ./pcaps", err)
	}
	if len(pcaps.Demo) >= 2e6 {
		t.Errorf("demo.pcap.gz has %d bytes, want under 2 MB", len(pcaps.Demo))
	}
}
