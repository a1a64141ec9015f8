export CGO_ENABLED := 0

PREFIX  ?= /usr/local
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
BUILD   := go build -trimpath -ldflags '-s -w -X main.version=$(VERSION)'
LINTER  := .tools/golangci-lint
LINTER_VERSION := v2.15.0

.PHONY: build install test lint bench demo clean

build:
	$(BUILD) -o flowwatch ./cmd/flowwatch

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install -m 755 flowwatch $(DESTDIR)$(PREFIX)/bin/flowwatch

test:
	go test ./...

lint: $(LINTER)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	$(LINTER) run ./...

$(LINTER):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

bench: build
	go run ./internal/bench ./flowwatch

demo:
	go run ./cmd/flowwatch -r pcaps/demo.pcap.gz

clean:
	rm -rf flowwatch dist .tools
