package export

import "errors"

const htmlOpening = "<!DOCTYPE html>\n<!-- flowwatch report -->\n"

func openPage(*destination, Config) (sink, error) {
	return nil, errors.New("the html format is not available")
}
