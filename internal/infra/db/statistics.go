package db

// assumeLargeTenants tells SQLite's planner that a tenant has many rows, and so has each of its connections.
// Without statistics it takes any column to pick ten, and would look for one user's sessions among
// all of their tenant's. Measured ones would cost a scan of every table, and soon be out of date.
//
// It is to follow the making of indexes, in the same transaction, so that other connections read it
// with the new schema. Each figure is how many rows share the columns up to that one. The first
// statement makes the table, and the last has this connection read it.
const assumeLargeTenants = `
	ANALYZE sqlite_schema;
	INSERT INTO sqlite_stat1 (tbl, idx, stat)
	SELECT tbl_name, name, '1000000 ' || (
		SELECT group_concat(CASE WHEN seqno = 0 THEN 10000 WHEN seqno = 1 AND name = 'connection' THEN 1000 ELSE 10 - seqno END, ' ' ORDER BY seqno)
		FROM pragma_index_info(made.name))
	FROM sqlite_schema AS made
	WHERE type = 'index' AND name NOT IN (SELECT idx FROM sqlite_stat1 WHERE idx IS NOT NULL)
		AND (SELECT name FROM pragma_index_info(made.name) WHERE seqno = 0) = 'tenant_id';
	ANALYZE sqlite_schema`
