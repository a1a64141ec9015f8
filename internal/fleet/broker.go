package fleet

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// Credentials say how to sign in to a broker. Any may be empty. Those in a URL come first.
type Credentials struct {
	User, Password, Token string
	// The rest are paths.
	Creds, CA, Cert, Key string
}

// A Broker is a NATS server or cluster, and the way in.
type Broker struct {
	urls    string // may hold secrets
	name    string
	options []nats.Option
	timeout time.Duration // for each request
}

// errURL does not quote the URL, since there is no telling which part of a bad one is the password.
var errURL = errors.New("the broker must be given as nats://HOST:PORT or tls://HOST:PORT, with commas between several " +
	"(in a password or token, write punctuation as in %2F)")

// NewBroker checks a list of URLs and reads the files of the credentials. It does not connect.
func NewBroker(urls string, c Credentials) (*Broker, error) {
	var names []string
	for text := range strings.SplitSeq(urls, ",") {
		u, err := url.Parse(strings.TrimSpace(text))
		if err != nil || !slices.Contains([]string{"nats", "tls"}, u.Scheme) || u.Hostname() == "" ||
			strings.Trim(u.Path, "/") != "" || strings.ContainsAny(text, "?#") {
			return nil, errURL
		}
		names = append(names, u.Scheme+"://"+u.Host)
	}
	options, err := c.options()
	return &Broker{urls: urls, name: strings.Join(names, ","), options: options, timeout: 10 * time.Second}, err
}

// String returns the broker's URLs without user, password or token.
func (b *Broker) String() string { return b.name }

func (c Credentials) options() (options []nats.Option, err error) {
	switch {
	case c.Password != "" && c.User == "":
		return nil, errors.New("--nats-password needs --nats-user")
	case (c.Cert == "") != (c.Key == ""):
		return nil, errors.New("--nats-cert and --nats-key must be given together")
	}
	options = append(options, nats.UserInfo(c.User, c.Password), nats.Token(c.Token))
	if c.Creds != "" {
		creds, err := readSmall(c.Creds)
		if err != nil {
			return nil, fmt.Errorf("--nats-creds: %w", err)
		}
		// Were the file something else, the client would send all of it to the broker as a JWT.
		if text := string(creds); !strings.Contains(text, "BEGIN NATS USER JWT") || !strings.Contains(text, "BEGIN USER NKEY SEED") {
			return nil, fmt.Errorf("--nats-creds: %s does not hold a user's JWT and NKey seed", c.Creds)
		}
		options = append(options, nats.UserCredentialBytes(creds))
	}
	if c.CA == "" && c.Cert == "" {
		return options, nil
	}
	config, err := c.tls()
	return append(options, nats.Secure(config)), err
}

func (c Credentials) tls() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CA != "" {
		pem, err := readSmall(c.CA)
		if err != nil {
			return nil, fmt.Errorf("--nats-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--nats-ca: %s holds no certificate in PEM form", c.CA)
		}
	}
	if c.Cert != "" {
		cert, certErr := readSmall(c.Cert)
		key, keyErr := readSmall(c.Key)
		pair, err := tls.X509KeyPair(cert, key)
		if certErr != nil || keyErr != nil {
			err = errors.Join(certErr, keyErr)
		}
		if err != nil {
			return nil, fmt.Errorf("--nats-cert and --nats-key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func readSmall(path string) ([]byte, error) {
	const limit = 4 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if len(data) > limit {
		return nil, fmt.Errorf("%s is over 4MiB", path)
	}
	return data, err
}
