package sketch_test

import (
	"errors"
	"fmt"
	"log"

	"flowwatch/sketch"
)

// Two sites count words apart; one sends its sketch to the other.
func Example() {
	const seed = 42 // shared, and from crypto/rand if others choose the keys
	count := func(words ...string) *sketch.CountMin {
		s, err := sketch.NewCountMin(sketch.ForError(0.001, 0.01), seed)
		if err != nil {
			log.Fatal(err)
		}
		for _, word := range words {
			s.Update(sketch.Hash(seed, []byte(word)), 1)
		}
		return s
	}
	here, there := count("to", "be", "or", "not"), count("to", "be")

	message, err := there.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}
	received := count()
	if err := errors.Join(received.UnmarshalBinary(message), here.Merge(received)); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%+v\n", here.Estimate(sketch.Hash(seed, []byte("be"))))
	// Output: {Value:2 Low:2 High:2 Confidence:0.99}
}

func ExampleMisraGries() {
	s, err := sketch.NewMisraGries(sketch.ForKeys(100), 1)
	if err != nil {
		log.Fatal(err)
	}
	for i := range uint64(100_000) {
		s.Update(1000+i, 1)
		s.Update(i%2, 1+i%2)
	}
	for _, item := range s.Heavy(0.1) {
		fmt.Println(item.Key, item.Weight.Value)
	}
	// Output:
	// 1 100000
	// 0 50000
}

func ExampleDistinct_Intersection() {
	monday, _ := sketch.NewDistinct(sketch.ForBytes(256<<10), 1)
	tuesday, _ := sketch.NewDistinct(sketch.ForBytes(256<<10), 1)
	for visitor := range uint64(100_000) {
		monday.Update(visitor, 1)
		tuesday.Update(visitor+60_000, 1)
	}
	both, err := monday.Intersection(tuesday)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(both.Value, "in", both.Low, "to", both.High)
	// Output: 40136 in 37477 to 42922
}

func ExampleStableNorm() {
	before, _ := sketch.NewStableNorm(1, sketch.ForError(0.1, 0.01), 1)
	after, _ := sketch.NewStableNorm(1, sketch.ForError(0.1, 0.01), 1)
	for key := range uint64(10_000) {
		before.Update(key, 10)
		after.Update(key, 5+10*int64(key%2)) // each is 5 more or 5 less
	}
	if err := after.Subtract(before); err != nil {
		log.Fatal(err)
	}
	l1 := after.Norm()
	fmt.Printf("%.0f in %.0f to %.0f\n", l1.Value, l1.Low, l1.High)
	// Output: 50900 in 46972 to 54859
}

func ExampleAMSSampler_Entropy() {
	s, err := sketch.NewAMSSampler(sketch.ForBytes(64<<10), 1)
	if err != nil {
		log.Fatal(err)
	}
	for i := range uint64(100_000) {
		s.Update(i%(1<<12), 1)
	}
	bits := s.Entropy()
	fmt.Printf("%.1f in %.1f to %.1f\n", bits.Value, bits.Low, bits.High)
	// Output: 12.1 in 11.9 to 12.2
}

// The sketch of what was sent, less what arrived, names what was lost. Peeling is used in the same way.
func ExampleVandermonde() {
	lost, err := sketch.NewVandermonde(len("flow-00000"), sketch.ForKeys(8), 1)
	if err != nil {
		log.Fatal(err)
	}
	for i := range 10_000 {
		flow := fmt.Appendf(nil, "flow-%05d", i)
		err = errors.Join(err, lost.Update(flow, 1, 1500)) // a packet and its bytes
		if i%4000 != 7 {
			err = errors.Join(err, lost.Update(flow, -1, -1500))
		}
	}
	if err != nil {
		log.Fatal(err)
	}
	entries, err := lost.Recover()
	if errors.Is(err, sketch.ErrNotSparse) {
		fmt.Println("more than 8 flows differ")
	}
	for _, e := range entries {
		fmt.Printf("%s lost %d packet, %d bytes\n", e.Key, e.A, e.B)
	}
	// Output:
	// flow-00007 lost 1 packet, 1500 bytes
	// flow-04007 lost 1 packet, 1500 bytes
	// flow-08007 lost 1 packet, 1500 bytes
}
