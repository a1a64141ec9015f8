package flowkey_test

import (
	"encoding/hex"
	"fmt"

	"flowwatch/capture"
	"flowwatch/flowkey"
)

func ExampleDecoder_Decode() {
	data, _ := hex.DecodeString("020000000002" + "020000000001" + "8100" + // Ethernet
		"0064" + "0800" + // VLAN 100
		"450005dc" + "00004000" + "40060000" + "c0000201" + "c6336407" + // IPv4
		"9c40" + "01bb") // as much of TCP as was captured
	frame := capture.Frame{Data: data, Length: 1518, Link: 1}

	var packet flowkey.Packet
	if (flowkey.Decoder{}).Decode(&frame, &packet) == flowkey.IP {
		fmt.Println(packet.Key, packet.Size)
	}
	fmt.Println(flowkey.ReadLink(&frame).VLAN(0))
	// Output:
	// 6 192.0.2.1:40000 > 198.51.100.7:443 1500
	// 100 true
}
