package server

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/doorward-auth/doorward/internal/infra/config"
	"github.com/doorward-auth/doorward/internal/infra/db"
)

// Connect reaches the database and leaves it as it is, where Open would migrate it. It
// returns nil if there is no database yet, and in any case where it looked.
func Connect(ctx context.Context, cfg *config.Config) (database *db.DB, location string, err error) {
	var s Storage
	if err := s.connect(ctx, cfg, false); err != nil {
		if _, statErr := os.Stat(s.Location); cfg.DatabaseURL == "" && errors.Is(statErr, os.ErrNotExist) {
			return nil, s.Location, nil
		}
		return nil, s.Location, err
	}
	exists, err := s.DB.Exists(ctx)
	if err != nil {
		err = fmt.Errorf("reading %s: %w", s.Location, err)
	}
	if !exists {
		return nil, s.Location, errors.Join(err, s.DB.Close())
	}
	return s.DB, s.Location, nil
}
