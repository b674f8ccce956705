package resume

import (
	"cmp"
	"context"
	"slices"

	"github.com/eiffel/eiffel/node"
	"github.com/eiffel/eiffel/predicate"
)

// Bounds returns the given bounds, moved to where the board has them for a round. They keep their
// own quantile, and any floor and ceiling.
func Bounds(ctx context.Context, server *node.Server, round uint32, given []predicate.Adaptive) ([]predicate.Adaptive, error) {
	stored, err := server.Bounds(ctx, round)
	if err != nil || len(stored) != len(given) {
		return given, err
	}
	bounds := slices.Clone(given)
	for i := range bounds {
		b := &bounds[i]
		b.Floor = cmp.Or(b.Floor, min(stored[i].Floor, cmp.Or(b.Ceiling, stored[i].Floor)))
		b.Ceiling = cmp.Or(b.Ceiling, max(stored[i].Ceiling, b.Floor))
		b.Radius, b.Stride = stored[i].Radius, stored[i].Stride
		if b.Ceiling > 0 { // a bound that has never moved may have none yet
			b.Radius = min(max(b.Radius, b.Floor), b.Ceiling)
		}
	}
	return bounds, nil
}
