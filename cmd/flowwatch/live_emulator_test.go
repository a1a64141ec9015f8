package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
)

// TestMain has put a copy of this binary on the PATH by the time flags are parsed. Where only an
// emulator can run that copy, -emulator replaces it with a script.
func init() {
	flag.Func("emulator", "the `path` of the QEMU user-mode emulator that runs this binary", func(qemu string) error {
		path, err := exec.LookPath("flowwatch")
		if err != nil {
			return err
		}
		if err := os.Rename(path, path+".emulated"); err != nil {
			return err
		}
		script := fmt.Sprintf("#!/bin/sh\nexec '%s' -0 flowwatch '%s.emulated' \"$@\"\n", qemu, path)
		return os.WriteFile(path, []byte(script), 0o755)
	})
}
