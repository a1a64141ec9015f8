package pcaps_test

import (
	"fmt"
	"log"
	"strings"
	"time"

	"flowwatch/capture"
	"flowwatch/pcaps"
)

func Example() {
	r, err := capture.NewReader(strings.NewReader(pcaps.Demo))
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	first := make([]capture.Frame, 1)
	if _, err := r.Read(first); err != nil {
		log.Fatal(err)
	}
	fmt.Println(time.Unix(0, first[0].Time).UTC().Format(time.DateTime))
	// Output: 2026-03-02 09:00:00
}
