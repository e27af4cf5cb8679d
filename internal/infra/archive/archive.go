// Package archive is the format of a backup: a gzipped tar of a manifest, the master key if
// that was asked for, and an SQLite database. gzip's checksum covers all of it, so a file
// that was cut short or has decayed does not unpack.
package archive

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/doorward-auth/doorward/internal/infra/disk"
)

// These are stored data.
const (
	format       = 1
	manifestName = "backup.json"
	keyName      = "master.key"
	databaseName = "doorward.db"
)

// maxSmall bounds the members that are read into memory.
const maxSmall = 1 << 20

var (
	// ErrForeign reports a file of another kind.
	ErrForeign = errors.New("it is neither a file from 'doorward backup' nor an SQLite database")
	// ErrDump reports what pg_dump wrote.
	ErrDump = errors.New("it is from pg_dump; load it with pg_restore or psql, and then run 'doorward restore --finish'")
	// ErrDamaged reports a backup that is not as it was written.
	ErrDamaged = errors.New("it is damaged or cut short")
	// ErrTooNew reports a backup in a later format.
	ErrTooNew = errors.New("it was made by a newer Doorward; restore it with that one")
)

// Manifest describes a backup.
type Manifest struct {
	Format int       `json:"format"`
	MadeAt time.Time `json:"madeAt"`
	// Version is that of the program that made it, and Schema that of the database.
	Version string `json:"version"`
	Schema  int64  `json:"schema"`
	// MasterKey is a member of its own, and is mostly empty.
	MasterKey string `json:"-"`
}

// Pack writes a backup of the database in that file, which nothing may have open.
func Pack(w io.Writer, m Manifest, database string) error {
	m.Format = format
	manifest, err := json.Marshal(m)
	if err != nil {
		return err
	}
	f, err := os.Open(database)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	// Much of a database is hashes and ciphertext, which more effort would not shrink.
	zipped, err := gzip.NewWriterLevel(buffered, gzip.BestSpeed)
	if err != nil {
		return err
	}
	members := tar.NewWriter(zipped)
	add := func(name string, size int64, content io.Reader) {
		if err == nil {
			err = members.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o600, ModTime: m.MadeAt.Truncate(time.Second)})
		}
		if err == nil {
			_, err = io.Copy(members, content)
		}
	}
	add(manifestName, int64(len(manifest)), bytes.NewReader(manifest))
	if m.MasterKey != "" {
		add(keyName, int64(len(m.MasterKey)+1), strings.NewReader(m.MasterKey+"\n"))
	}
	add(databaseName, info.Size(), f)
	for _, finish := range []func() error{members.Close, zipped.Close, buffered.Flush} {
		if err == nil {
			err = finish()
		}
	}
	return err
}

// Unpack reads a backup to its end, and writes its database to a new file. It also takes a
// bare SQLite database, whose Manifest is zero.
func Unpack(r io.Reader, database string) (Manifest, error) {
	const sqlite, gzipped, customDump, plainDump = "SQLite format 3\x00", "\x1f\x8b", "PGDMP", "--\n-- PostgreSQL"
	buffered := bufio.NewReaderSize(r, 64<<10)
	head, err := buffered.Peek(len(sqlite))
	switch start := string(head); {
	case err != nil && !errors.Is(err, io.EOF):
		return Manifest{}, err
	case start == sqlite:
		return Manifest{}, disk.Fill(database, buffered)
	case strings.HasPrefix(start, customDump), start == plainDump:
		return Manifest{}, ErrDump
	case !strings.HasPrefix(start, gzipped):
		return Manifest{}, ErrForeign
	}
	m, err := unzip(buffered, database)
	// A failing disk, on either side, says nothing about the backup.
	if _, ofDisk := errors.AsType[*os.PathError](err); err == nil || ofDisk || errors.Is(err, ErrForeign) || errors.Is(err, ErrTooNew) {
		return m, err
	}
	return Manifest{}, fmt.Errorf("%w (%w)", ErrDamaged, err)
}

func unzip(r io.Reader, database string) (m Manifest, err error) {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return m, err
	}
	m, err = readMembers(tar.NewReader(unzipped), database)
	if _, ofDisk := errors.AsType[*os.PathError](err); ofDisk {
		return m, err
	}
	// The checksum comes last, and explains whatever else was wrong.
	if _, sumErr := io.Copy(io.Discard, unzipped); sumErr != nil { //nolint:gosec // the operator's own file, of which nothing is kept here
		return m, sumErr
	}
	return m, err
}

// readMembers uses no member's name as a path.
func readMembers(members *tar.Reader, database string) (m Manifest, err error) {
	if first, err := members.Next(); err != nil || first.Name != manifestName || json.NewDecoder(io.LimitReader(members, maxSmall)).Decode(&m) != nil {
		return m, ErrForeign
	}
	if m.Format > format {
		return m, ErrTooNew
	}
	next, err := members.Next()
	if err == nil && next.Name == keyName {
		var key []byte
		if key, err = io.ReadAll(io.LimitReader(members, maxSmall)); err == nil {
			m.MasterKey = strings.TrimSuffix(string(key), "\n")
			next, err = members.Next()
		}
	}
	if err != nil || next.Name != databaseName {
		return m, errors.New("it has no " + databaseName)
	}
	return m, disk.Fill(database, members)
}
