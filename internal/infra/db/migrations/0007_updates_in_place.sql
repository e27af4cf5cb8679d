-- A refresh moves its session's expiry. With that in no index, it changes the row and nothing else.
DROP INDEX sessions_by_expiry;
CREATE INDEX sessions_by_tenant ON sessions (tenant_id, created_at);

-- PostgreSQL spares the indexes only if the row's next version fits on the same page.
{postgres} ALTER TABLE users SET (fillfactor = 90);
{postgres} ALTER TABLE factors SET (fillfactor = 90);
{postgres} ALTER TABLE sessions SET (fillfactor = 90);
{postgres} ALTER TABLE token_families SET (fillfactor = 90);
