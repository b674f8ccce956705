// Package node runs EIFFeL between machines, through a server that nobody has to trust.
//
// Every party pins the same [Roster]. A [Server] hosts the board, in NATS JetStream, and runs one
// [Round] after another, each under its own predicate. A [Client] dials it over mutual TLS, and
// checks all that it is shown: a server that withholds, alters, replays or forks the board can
// stop a round, and learns no more than it would by running it.
//
// Only the secure and compact profiles run here. Nobody has audited this code.
package node
