package node

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/cohort"
	"github.com/eiffel/eiffel/internal/board/signed"
	"github.com/eiffel/eiffel/internal/keyfile"
	"github.com/eiffel/eiffel/internal/text"
	"github.com/eiffel/eiffel/internal/wire"
)

// A Party is the server or a client.
type Party struct {
	Name string
	Key  ed25519.PublicKey
}

// A Cohort is clients that run a round together. The server learns each cohort's sum.
type Cohort struct {
	Members []int // by their numbers in the roster, rising

	Malicious, Dropouts, MinAccepted int // as in [engine.Config]

	config engine.Config
}

func (c Cohort) quorum() int { return signed.Quorum(c.config.Clients, c.config.Malicious) }

// A Roster is what all parties agree on beforehand: their keys, and the thresholds. Clients are
// numbered from 0 in its order. It does not change once made.
type Roster struct {
	server     Party
	clients    []Party
	seed       string
	cohortSize int // 0 for one round of all

	cohorts []Cohort
	seats   map[string]seat // by key
	hash    signed.Digest
}

// A seat is a client's number in the roster, its cohort, and its number there.
type seat struct{ client, cohort, place int }

// RosterOptions set up a roster. The zero value is one round of all clients, with the
// thresholds of [engine.DefaultConfig].
type RosterOptions struct {
	// CohortSize splits the clients into cohorts of at most this many, or of up to 7 where
	// that would leave one below 4.
	CohortSize int

	// These apply to each cohort. Those that are nil get their defaults.
	Malicious, Dropouts, MinAccepted *int

	// With cohorts, or if either of these is set, the default m is the least for which, with this
	// share of all clients malicious (default 0.05), the risk that any cohort has more is within Risk (0.0001).
	MaliciousShare, Risk *float64

	// Seed decides who shares a cohort, and must be fixed after the keys by someone who is not
	// the server. It also tells rosters of the same keys apart. The default is random.
	Seed string
}

// NewRoster makes a roster.
func NewRoster(server Party, clients []Party, o RosterOptions) (*Roster, error) {
	configs, err := cohort.Thresholds{
		Size: o.CohortSize, Malicious: o.Malicious, Dropouts: o.Dropouts, MinAccepted: o.MinAccepted, Share: o.MaliciousShare, Risk: o.Risk,
	}.Configs(len(clients))
	if err != nil {
		return nil, err
	}
	if o.Seed == "" {
		o.Seed = rand.Text()
	}
	r := &Roster{server: server, clients: slices.Clone(clients), seed: o.Seed, cohortSize: o.CohortSize}
	if err := r.complete(configs); err != nil {
		return nil, err
	}
	return r, nil
}

// complete checks the parties, and derives the rest.
func (r *Roster) complete(configs []engine.Config) error {
	r.seed, r.server.Name = norm.NFC.String(r.seed), norm.NFC.String(r.server.Name) // systems differ in how they store an accent
	for i, p := range r.clients {
		r.clients[i].Name = norm.NFC.String(p.Name)
	}
	if text.Printable(r.seed) != r.seed {
		return fmt.Errorf("the seed %q is not printable text", r.seed)
	}
	w := wire.Writer("EIFFeL roster")
	w.Bytes([]byte(r.seed))
	w.Int(int64(len(r.clients)))
	names, owners, keys := map[string]bool{}, map[string]string{}, [][]byte(nil)
	for _, p := range append([]Party{r.server}, r.clients...) {
		switch {
		case p.Name == "" || len(p.Name) > 255 || text.Printable(p.Name) != p.Name || strings.TrimSpace(p.Name) != p.Name:
			return fmt.Errorf("the name %q must be 1 to 255 bytes of printable text, with no space at either end", p.Name)
		case len(p.Key) != ed25519.PublicKeySize:
			return fmt.Errorf("%s has no Ed25519 key", p.Name)
		case names[p.Name]:
			return fmt.Errorf("the name %s is repeated", p.Name)
		case owners[string(p.Key)] != "":
			return fmt.Errorf("the key of %s is repeated, for %s", owners[string(p.Key)], p.Name)
		}
		names[p.Name], owners[string(p.Key)], keys = true, p.Name, append(keys, p.Key)
		w.Bytes([]byte(p.Name))
		w.Bytes(p.Key)
	}
	var sizes []int
	for _, c := range configs {
		sizes = append(sizes, c.Clients)
		for _, x := range []int{c.Clients, c.Malicious, c.Dropouts, c.MinAccepted} {
			w.Int(int64(x))
		}
	}
	r.hash, r.seats = sha256.Sum256(w), map[string]seat{}
	for c, members := range cohort.Split(keys[1:], r.seed, sizes) {
		configs[c].Session = signed.Session(r.hash, c)
		r.cohorts = append(r.cohorts, Cohort{members, configs[c].Malicious, configs[c].Dropouts, configs[c].MinAccepted, configs[c]})
		for place, client := range members {
			r.seats[string(r.clients[client].Key)] = seat{client, c, place}
		}
	}
	return nil
}

// Server returns the server.
func (r *Roster) Server() Party { return r.server }

// Clients returns the clients, which the caller must not change.
func (r *Roster) Clients() []Party { return r.clients }

// Cohorts returns the cohorts, of which there is at least one. The caller must not change them.
func (r *Roster) Cohorts() []Cohort { return r.cohorts }

// Fingerprint is the same for two files that mean the same roster. Parties can compare it by eye.
func (r *Roster) Fingerprint() string { return fmt.Sprintf("%x", r.hash[:16]) }

func (r *Roster) view(cohort int, round Invitation) signed.View {
	c := r.cohorts[cohort]
	keys := make([]ed25519.PublicKey, len(c.Members))
	for i, client := range c.Members {
		keys[i] = r.clients[client].Key
	}
	return signed.NewView(c.config.Session, keys, round.Round, round.Dim, round.Metadata)
}

// names lists some of a cohort's members, and passes over numbers that are none.
func (r *Roster) names(cohort int, places []int) string {
	var names []string
	for _, place := range places {
		if members := r.cohorts[cohort].Members; place >= 0 && place < len(members) {
			names = append(names, r.clients[members[place]].Name)
		}
	}
	return text.List(names)
}

// LoadKey reads a private key, as eiffel keygen or openssl genpkey -algorithm ed25519 writes it.
func LoadKey(path string) (ed25519.PrivateKey, error) { return keyfile.LoadPrivate(path) }

func publicKey(r *Roster, key ed25519.PrivateKey) (ed25519.PublicKey, error) {
	if r == nil || r.cohorts == nil || len(key) != ed25519.PrivateKeySize {
		return nil, errors.New("a party needs a roster and an Ed25519 private key")
	}
	return key.Public().(ed25519.PublicKey), nil
}
