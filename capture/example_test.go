package capture_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"

	"flowwatch/capture"
)

func ExampleReader() {
	file, err := os.Open("../pcaps/demo.pcap.gz")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	r, err := capture.NewReader(file)
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()

	var longest uint32
	frames := make([]capture.Frame, 256)
	for {
		n, err := r.Read(frames)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		for _, f := range frames[:n] {
			longest = max(longest, f.Length)
		}
	}
	fmt.Println("the longest frame has", longest, "bytes")
	// Output: the longest frame has 1514 bytes
}
