package doctor

import (
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/doorward-auth/doorward/internal/infra/keys"
	"github.com/doorward-auth/doorward/internal/server"
)

func (e *exam) checkDatabase(ctx context.Context) {
	database, location, err := server.Connect(ctx, e.cfg)
	switch {
	case err != nil:
		e.say(Fail, "%s; check DATABASE_URL or DATA_DIR", strings.Join(strings.Fields(err.Error()), " "))
		return
	case database == nil:
		e.say(Fail, "there is no Doorward database in %s; give this command the DATA_DIR or DATABASE_URL of your server, or start one with 'doorward serve'", location)
		return
	}
	e.database = database
	e.say(OK, "reached %s", location)
	current, writable := e.checkSchema(ctx), e.checkWriting(ctx)
	if database.IsSQLite() {
		e.checkFile(ctx)
	} else {
		e.checkDurability(ctx)
	}
	if !current || !writable {
		e.say(Warn, "the master key was not checked, as that takes a database that is up to date and can be written")
		return
	}
	if e.checkMasterKey(ctx); e.core != nil {
		e.checkClaimed(ctx)
	}
}

func (e *exam) checkSchema(ctx context.Context) (isCurrent bool) {
	switch current, latest, err := e.database.Schema(ctx); {
	case err != nil:
		e.say(Fail, "the schema's version cannot be read: %s; check that this database is Doorward's, and its user's rights", err)
	case current > latest:
		e.say(Fail, "the schema has version %d, and this Doorward knows only %d; run a newer Doorward", current, latest)
	case current < latest:
		e.say(Warn, "the schema has version %d, and the next start migrates it to %d; make a backup first", current, latest)
	default:
		e.say(OK, "the schema is up to date, at version %d", current)
		return true
	}
	return false
}

func (e *exam) checkWriting(ctx context.Context) (writable bool) {
	if err := e.database.TryWrite(ctx); err != nil {
		e.say(Fail, "it cannot be written: %s; check this user's rights, and that it is no replica", err)
		return false
	}
	e.say(OK, "it can be written")
	return true
}

func (e *exam) checkFile(ctx context.Context) {
	switch damage, checked, err := e.database.Damage(ctx); {
	case err != nil:
		e.say(Fail, "SQLite's quick_check failed: %s; check the disk, and restore a backup if the file is damaged", err)
	case damage != "":
		e.list(Fail, strings.Split(damage, "\n"), "the file is damaged; restore a backup")
	case !checked:
		e.say(Warn, "the file is too large for a quick check; run PRAGMA quick_check on a backup")
	default:
		e.say(OK, "SQLite's quick_check finds no damage")
	}
}

func (e *exam) checkDurability(ctx context.Context) {
	switch off, err := e.database.Undurable(ctx); {
	case err != nil:
		e.say(Warn, "fsync and synchronous_commit cannot be read: %s", err)
	case len(off) > 0:
		e.say(Warn, "a crash can undo a sign-out or a new password; turn on PostgreSQL's %s", strings.Join(off, " and "))
	default:
		e.say(OK, "fsync and synchronous_commit are on")
	}
}

// checkMasterKey tries the two keys one at a time. Given both, opening would change the key.
func (e *exam) checkMasterKey(ctx context.Context) {
	cfg, opts := *e.cfg, server.Options{Log: slog.New(slog.DiscardHandler)}
	// GEOIP_DB has had its own check, and must not fail this one.
	cfg.MasterKeyPrevious, cfg.GeoIPFile = "", ""
	var err error
	if e.core, err = server.Open(ctx, &cfg, opts); err == nil {
		e.say(OK, "it opens with the master key in %s", e.core.MasterKeySource)
		return
	}
	if cfg.MasterKey = e.cfg.MasterKeyPrevious; cfg.MasterKey != "" && errors.Is(err, keys.ErrWrongMaster) {
		if e.core, _ = server.Open(ctx, &cfg, opts); e.core != nil {
			e.say(Warn, "it still opens with MASTER_KEY_PREVIOUS; change to the new key with 'doorward keys rotate --master'")
			return
		}
	}
	e.say(Fail, "%s", strings.ReplaceAll(err.Error(), "\n", " "))
}

func (e *exam) checkClaimed(ctx context.Context) {
	switch claimed, err := e.core.Tenant().Claimed(ctx, e.database); {
	case err != nil:
		e.say(Fail, "%s", err)
	case !claimed:
		e.say(Warn, "there is no administrator yet; run 'doorward user create ADDRESS --admin'")
	}
}
