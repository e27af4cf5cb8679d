package db

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"

	"modernc.org/sqlite"
)

// maxStatements is how many prepared statements a connection keeps. One takes some 10 KiB.
const maxStatements = 128

// preparing opens SQLite connections that keep their statements. The driver would parse and plan
// each anew, which takes longer than running most. pgx does the same by itself.
type preparing struct{ driver.Connector }

func openPreparing(name string) (*sql.DB, error) {
	connector, err := sqlite.NewConnector(name)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(preparing{connector}), nil
}

type sqliteConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
	driver.SessionResetter
	driver.Validator
}

type statement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

func (p preparing) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := p.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return &preparedConn{conn.(sqliteConn), map[string]statement{}}, nil
}

// preparedConn is used by one goroutine at a time, as database/sql sees to.
type preparedConn struct {
	sqliteConn
	// idle lacks a statement while it runs, so one that runs within itself gets a second.
	idle map[string]statement
}

// reusable leaves out migrations and pragmas, which run once or act as they are prepared.
func reusable(query string, args []driver.NamedValue) bool {
	return len(args) > 0 || query == savepoint || query == releaseSavepoint || strings.HasPrefix(query, "SELECT ")
}

func (c *preparedConn) take(ctx context.Context, query string) (statement, error) {
	if s, found := c.idle[query]; found {
		delete(c.idle, query)
		return s, nil
	}
	s, err := c.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	return s.(statement), nil
}

func (c *preparedConn) putBack(query string, s statement) {
	// Go's map order picks the one that makes room at random.
	for other, spare := range c.idle {
		if len(c.idle) < maxStatements {
			break
		}
		delete(c.idle, other)
		_ = spare.Close()
	}
	if twin, found := c.idle[query]; found {
		_ = twin.Close()
	}
	c.idle[query] = s
}

func (c *preparedConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if !reusable(query, args) {
		return c.sqliteConn.ExecContext(ctx, query, args)
	}
	s, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	defer c.putBack(query, s)
	return s.ExecContext(ctx, args)
}

func (c *preparedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if !reusable(query, args) {
		return c.sqliteConn.QueryContext(ctx, query, args)
	}
	s, err := c.take(ctx, query)
	if err != nil {
		return nil, err
	}
	rows, err := s.QueryContext(ctx, args)
	if err != nil {
		_ = s.Close()
		return nil, err
	}
	return &preparedRows{rows, c, query, s}, nil
}

func (c *preparedConn) Close() error {
	for _, s := range c.idle {
		_ = s.Close()
	}
	return c.sqliteConn.Close()
}

type preparedRows struct {
	driver.Rows
	conn      *preparedConn
	query     string
	statement statement
}

func (r *preparedRows) Close() error {
	defer r.conn.putBack(r.query, r.statement)
	return r.Rows.Close()
}
