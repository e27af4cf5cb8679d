package server

import (
	"context"

	"github.com/doorward-auth/doorward/internal/core/risk"
)

// PollRevocations does once what a Server does in the background.
func (c *Core) PollRevocations(ctx context.Context) error { return c.revocations.Poll(ctx) }

// Risk returns what assesses sign-ins.
func (c *Core) Risk() *risk.Service { return c.risk }
