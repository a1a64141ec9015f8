//go:build !linux

package privilege

import "errors"

func become(User) error { return errors.New("changing user needs Linux") }
