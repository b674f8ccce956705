package signed

import (
	"github.com/eiffel/eiffel/internal/merkle"
	"github.com/eiffel/eiffel/internal/wire"
)

// WriteDeal saves what [Post.Cites] needs of a client's own Deal post, which may be nil.
func (v View) WriteDeal(w *wire.Writer, p *Post) {
	dealt := p != nil && p.tree != nil
	w.Bool(dealt)
	if dealt {
		*w = append(*w, p.Head[:]...)
		p.tree.Write(w, len(v.Keys))
	}
}

// ReadDeal undoes [View.WriteDeal].
func (v View) ReadDeal(r *wire.Reader) *Post {
	if !r.Bool() {
		return nil
	}
	p := new(Post)
	r.Fill(p.Head[:])
	p.tree = merkle.Read(r, len(v.Keys))
	return p
}
