package main

import (
	"os"
	"strings"
	"testing"
	"time"
)

func TestLiveSensorNeedsTheFleetsSeed(t *testing.T) {
	f := &publishFlags{Publish: "nats://127.0.0.1:0", Sensor: "a"}
	if err := f.check(); err != nil {
		t.Fatal(err)
	}
	if _, err := f.open(nil, &origin{interval: time.Second}, nil, false); err == nil || !strings.Contains(err.Error(), "FLOWWATCH_SEED") {
		t.Errorf("got %v", err)
	}
}

func TestBrokerSecretsLeaveTheEnvironment(t *testing.T) {
	for _, name := range []string{"BROKER", "PUBLISH", "NATS_PASSWORD", "NATS_TOKEN"} {
		t.Setenv("FLOWWATCH_"+name, "hush-"+name)
	}
	f := &collectFlags{}
	parser, err := collectCommand.parser(f)
	if err == nil {
		_, err = parser.Parse(nil)
	}
	if p := f.Session.Publish; err != nil || f.Broker != "hush-BROKER" || p.NatsPassword != "hush-NATS_PASSWORD" {
		t.Fatalf("%+v, %v", f, err)
	}
	if strings.Contains(strings.Join(os.Environ(), " "), "hush-") {
		t.Error("programs that alerts run would see them")
	}
}
