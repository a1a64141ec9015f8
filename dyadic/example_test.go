package dyadic_test

import (
	"errors"
	"fmt"
	"log"

	"flowwatch/dyadic"
	"flowwatch/sketch"
)

func Example() {
	addresses, err := dyadic.New(32, sketch.ForBytes(1<<20), 1)
	if err != nil {
		log.Fatal(err)
	}
	for host := range uint64(200) {
		addresses.Update(0xc0000200+host, 10) // 192.0.2.0/24
	}
	addresses.Update(0xc6336407, 3000) // 198.51.100.7

	sum, err1 := addresses.Sum(0xc0000210, 0xc0000219)
	median, err2 := addresses.Quantile(0.5)
	heavy, err3 := addresses.Heavy(0.25, 24)
	if err := errors.Join(err1, err2, err3); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ten hosts: %d\nmedian: %#x\n", sum.Value, median.Value)
	for _, item := range heavy {
		fmt.Printf("%#x/24: %d\n", item.Key, item.Weight.Value)
	}
	// Output:
	// ten hosts: 100
	// median: 0xc6336407
	// 0xc6336400/24: 3000
	// 0xc0000200/24: 2000
}
