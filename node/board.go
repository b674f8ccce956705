package node

import (
	"cmp"
	"context"
	"errors"
	"math"
	"strconv"

	"github.com/eiffel/eiffel/node/internal/store"
)

func openStore(ctx context.Context, options store.Options, cluster *Cluster) (*store.Store, error) {
	options, err := locate(options, cluster)
	if err != nil {
		return nil, err
	}
	return store.Open(ctx, options)
}

// locate adds the cluster, if there is one, to a board's options.
func locate(options store.Options, cluster *Cluster) (store.Options, error) {
	switch {
	case cluster != nil && cluster.URL != "":
		options.URL, options.NATS = cluster.URL, cluster.options()
		options.Replicas = cmp.Or(cluster.Replicas, 3)
	case cluster != nil || options.Dir == "":
		return options, errors.New("the board needs a folder, or a cluster's URL")
	}
	return options, nil
}

// NextRound returns the number of the first round that has no result.
func (s *Server) NextRound(ctx context.Context) (uint32, error) { return nextRound(ctx, s.store) }

func nextRound(ctx context.Context, board store.View) (uint32, error) {
	last, whole, err := board.Latest(ctx, "result")
	if err != nil || last == "" {
		return 1, err
	}
	number, err := strconv.ParseUint(last, 10, 32)
	switch {
	case !whole: // its result is being written, or was cut off
		return uint32(number), err
	case number == math.MaxUint32:
		return 0, errors.New("this roster has had its last round: make a new one")
	}
	return uint32(number) + 1, err
}
