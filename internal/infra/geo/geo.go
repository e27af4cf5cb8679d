// Package geo tells where an IP address is, from a file in MaxMind's format.
// It makes no network call, and a look-up never fails: what cannot be read is
// an unknown place.
//
// The file is mapped into memory, so only the pages that look-ups touch are
// resident, and the system can take them back. A file that is replaced by
// renaming goes on serving until the next Open. One that is overwritten or
// truncated in place knows no place from then on.
package geo

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"runtime/debug"
	"sync"

	"github.com/oschwald/maxminddb-golang/v2"
)

// A DB is an open file of places. It is safe for concurrent use.
type DB struct {
	// mu keeps Close from unmapping the file under a look-up.
	mu sync.RWMutex
	// reader is nil without a file, and after Close.
	reader *maxminddb.Reader
	// file is the one that is mapped, whatever becomes of its name.
	file   *os.File
	opened fs.FileInfo
}

// Open reads the file that GEOIP_DB names. With none, the DB knows no place.
func Open(file string) (*DB, error) {
	db := &DB{}
	if file == "" {
		return db, nil
	}
	if err := db.open(file); err != nil {
		_ = db.Close()
		// Like every bad setting, it is not quoted.
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return nil, fmt.Errorf("GEOIP_DB cannot be read: %w. It must be an unpacked .mmdb file. Example: GEOIP_DB=/var/lib/GeoIP/GeoLite2-City.mmdb", err)
	}
	return db, nil
}

func (db *DB) open(name string) (err error) {
	if db.file, err = os.Open(name); err != nil {
		return err
	}
	if db.opened, err = db.file.Stat(); err != nil {
		return err
	}
	if db.opened.IsDir() {
		return errors.New("it is a directory")
	}
	db.reader, err = maxminddb.Open(name)
	return err
}

// LookupText is Lookup for an address as it was stored, which may be empty.
func (db *DB) LookupText(ip string) Place {
	addr, _ := netip.ParseAddr(ip)
	return db.Lookup(addr)
}

// Lookup returns the place of addr, or the zero Place.
func (db *DB) Lookup(addr netip.Addr) Place {
	db.mu.RLock()
	defer db.mu.RUnlock()
	if db.reader == nil {
		return Place{}
	}
	place := db.read(addr)
	// Checked afterwards, to catch a write that began meanwhile. New bytes read
	// at the old offsets could give a wrong place, and a false alarm.
	if now, err := db.file.Stat(); err != nil || now.Size() != db.opened.Size() || !now.ModTime().Equal(db.opened.ModTime()) {
		return Place{}
	}
	return place
}

func (db *DB) read(addr netip.Addr) Place {
	// Touching a mapped page past the end of a truncated file would otherwise
	// end the process.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { _ = recover() }()

	return record{db.reader.Lookup(addr.Unmap())}.place()
}

// Close releases the file. The DB knows no place afterwards.
func (db *DB) Close() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	var err error
	if db.reader != nil {
		err = db.reader.Close()
	}
	if db.file != nil {
		err = errors.Join(err, db.file.Close())
	}
	db.reader, db.file = nil, nil
	return err
}
