package main

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/eiffel/eiffel/engine"
	"github.com/eiffel/eiffel/internal/board/signed"
)

// A padded update that is refused at its very end must leave nothing in the server's running sum.
func TestAnUploadWhoseLastElementIsBadLeavesNothing(t *testing.T) {
	t.Parallel()
	d := newDeployment(t, 4, 50_000, "--profile", "compact")
	server := d.server()
	var terms atomic.Pointer[[]byte]
	p := d.proxy(func(x *exchange) {
		if x.isPost && x.step == "commit" {
			genuine, view := x.body, d.firstView().After(*terms.Load(), engine.StepCommit)
			post := must(view.ParsePost(genuine))
			y := post.Messages[len(post.Messages)-1]
			copy(y[len(y)-7:], bytes.Repeat([]byte{0xff}, 7))
			resigned := must(view.Sign(d.ctx, d.key("site-3"), 3, post.Extra, post.Messages))
			for want, bad := range map[string]*signed.Post{"not the ones that were signed": post, "padded update": resigned} {
				x.body = slices.Concat(bad.Encode()...)
				x.pass()
				if x.status != http.StatusUnprocessableEntity || !strings.Contains(string(x.reply), want) {
					t.Errorf("want %q, got %d %s", want, x.status, x.reply)
				}
			}
			x.body = genuine
		}
		x.pass()
		if x.delivers("announce") {
			terms.Store(new(x.delivery().Record))
		}
	})
	d.clients(3, 1, d.address)
	d.client(3, 1, p.address)
	d.summed(server.reports()[0])
}
