package store

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

const jetStream = "jetstream { store_dir: STORE, max_file_store: 100MB }\n"

func account(limits string) string {
	return "accounts { A { users: [{user: a, password: b}], " + limits + " } }\nno_auth_user: a\n"
}

func openExternal(t *testing.T, config string) (*Store, error) {
	s, err := Open(t.Context(), Options{Name: "test", Dir: t.TempDir(), URL: external(t, config).ClientURL(), Replicas: 1})
	if err == nil {
		t.Cleanup(s.Close)
	}
	return s, err
}

func TestTheBoardFitsTheLimitsOfNATS(t *testing.T) {
	for name, config := range map[string]string{
		"small messages":       jetStream + "max_payload: 64KB",
		"sizes":                jetStream + account("jetstream { max_bytes_required: true }"),
		"sizes and a total":    jetStream + account("jetstream { max_bytes_required: true, max_file: 50MB }"),
		"sizes and a greatest": jetStream + account("jetstream { max_bytes_required: true, disk_max_stream_bytes: 9MB }"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, data, s := t.Context(), noise(2<<20), must(openExternal(t, config))
			must(s.Queue(ctx))
			must(s.Queue(ctx)) // as at a second start
			blob := must(spooled(t, s, 1, data).Keep(ctx))
			check(t, errors.Join(s.scratch.drop(posts, 1), s.Journal("a").Append(ctx, data)))
			if !bytes.Equal(must(s.Get(ctx, blob)), data) || !bytes.Equal(must(s.First(ctx, "a")), data) {
				t.Error("the data differ")
			}
		})
	}
}

func TestALimitThatIsReachedIsNamed(t *testing.T) {
	t.Parallel()
	for want, config := range map[string]string{
		"JetStream is not enabled: give":            "",
		"JetStream is not enabled for this account": jetStream + account(""),
		"max_payload is 1024 bytes":                 jetStream + "max_payload: 1024",
		"maximum number of streams":                 jetStream + account("jetstream { max_streams: 1 }"),
		"full: raise max_file_store":                "jetstream { store_dir: STORE, max_file_store: 2MB }",
		"full: raise the account's max_file (2 MB)": jetStream + account("jetstream { max_file: 2000000 }"),
		"full: raise max_bytes":                     jetStream + account("jetstream { max_bytes_required: true, max_file: 6MB }"),
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			s, err := openExternal(t, config)
			if err == nil {
				_, err = spooled(t, s, 1, noise(5<<20)).Keep(t.Context())
			}
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Error(err)
			}
		})
	}
}

func TestAViewNeedsNoPermissionToReadTheLimits(t *testing.T) {
	t.Parallel()
	const users = `authorization { users: [
		{user: writer, password: x}
		{user: reader, password: x, permissions { publish { deny: '$JS.API.INFO' } }}
	] }`
	ctx, o := t.Context(), Options{Name: "test", Dir: t.TempDir(), URL: external(t, jetStream+users).ClientURL(), Replicas: 1}
	o.NATS = []nats.Option{nats.UserInfo("writer", "x")}
	s := must(Open(ctx, o))
	f := written(t, s, "sums", 1, []byte("sum"))
	s.Close()
	o.NATS = []nats.Option{nats.UserInfo("reader", "x")}
	view := must(OpenView(ctx, o))
	defer view.Close()
	if got, err := readFile(ctx, view, f); string(got) != "sum" || len(must(os.ReadDir(o.Dir))) > 0 {
		t.Error(got, err, "or it wrote a file")
	}
}

func TestJetStreamSwitchedOffLaterIsNamed(t *testing.T) {
	server := external(t, jetStream)
	s := must(Open(t.Context(), Options{Name: "test", Dir: t.TempDir(), URL: server.ClientURL(), Replicas: 1}))
	defer s.Close()
	port := server.Addr().(*net.TCPAddr).Port
	reconnected := s.moves.next()
	server.Shutdown()
	external(t, fmt.Sprint("port: ", port))
	<-reconnected.Done()
	if err := s.diagnose(t.Context(), nats.ErrNoResponders); !strings.Contains(err.Error(), "JetStream is not enabled") {
		t.Error(err)
	}
}

func TestAskingForTheLatestAgainDownloadsNothing(t *testing.T) {
	ctx, s := t.Context(), must(openExternal(t, jetStream))
	for _, want := range []string{"1", "2"} {
		must(s.Decide(ctx, "result."+want, noise(500_000)))
		var before uint64
		for i := range 10 {
			if word, whole, err := s.Latest(ctx, "result"); word != want || !whole {
				t.Fatal(word, whole, err)
			}
			if i == 0 {
				before = s.conn.Stats().InBytes
			}
		}
		if more := s.conn.Stats().InBytes - before; more > 10_000 {
			t.Error(more)
		}
	}
}
