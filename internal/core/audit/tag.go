package audit

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"strconv"

	"github.com/doorward-auth/doorward/internal/core/tenant"
	"github.com/doorward-auth/doorward/internal/infra/db"
	"github.com/doorward-auth/doorward/internal/infra/keys"
)

const saltSize = 16

// row is an entry with what vouches for it.
//
// The tag is made with the event, so one that is added or changed by SQL is known even
// before it is sealed. It covers the IP address and the user agent only through a salted
// hash, which stays when they are erased and, without its salt, gives neither away.
type row struct {
	Entry
	salt, tag  []byte
	checkpoint int64
}

// The values of row.checkpoint that are no checkpoint's number.
const (
	unsealed   = 0
	unsealable = -1
)

const selectRows = `
	SELECT seq, id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences,
		alert, erased, salt, tag, checkpoint
	FROM audit_events`

func scanRow(from db.Row) (r row, err error) {
	err = from.Scan(&r.seq, &r.ID, &r.Time, &r.Type, &r.Reason, &r.Detail, &r.UserID, &r.ActorID, &r.SessionID, &r.Door, &r.IP, &r.UserAgent, &r.Count,
		&r.Alert, &r.Erased, &r.salt, &r.tag, &r.checkpoint)
	return r, err
}

// digest hashes parts so that no others give the same.
func digest(parts ...string) []byte {
	var message []byte
	for _, part := range parts {
		message = append(binary.AppendUvarint(message, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(message)
	return sum[:]
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

func (r *row) personalHash() []byte {
	if r.Erased {
		return r.salt
	}
	return digest(string(r.salt), r.IP, r.UserAgent)
}

// hash is the same before and after erasure. It is stored data: checkpoints hold it.
func (r *row) hash() []byte {
	return digest(r.ID, decimal(r.Time.UnixMilli()), string(r.Type), r.Reason, r.Detail, r.UserID, r.ActorID, r.SessionID, r.Door,
		strconv.Itoa(r.Count), strconv.FormatBool(r.Alert), string(r.personalHash()))
}

func (r *row) rightTag(t *tenant.Tenant) []byte {
	return t.Keys.MAC("audit event", string(r.hash()), strconv.FormatBool(r.Erased))[:16]
}

func (r *row) vouch(t *tenant.Tenant) {
	r.salt = keys.Random(saltSize)
	r.tag = r.rightTag(t)
}

// genuine reports whether Doorward wrote the row as it is.
func (r *row) genuine(t *tenant.Tenant) bool {
	return hmac.Equal(r.tag, r.rightTag(t)) && (!r.Erased || r.IP == "" && r.UserAgent == "")
}

// rewrite stores what erasure and adoption change.
func (r *row) rewrite(ctx context.Context, tx *db.Tx) error {
	return tx.Exec(ctx, `UPDATE audit_events SET ip = $2, user_agent = $3, erased = $4, salt = $5, tag = $6 WHERE seq = $1`,
		r.seq, r.IP, r.UserAgent, r.Erased, r.salt, r.tag)
}
