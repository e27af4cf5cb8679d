package server

import "context"

// PollRevocations does once what a Server does in the background.
func (c *Core) PollRevocations(ctx context.Context) error { return c.revocations.Poll(ctx) }
