-- What signing in needs to know of the tenant's connections, as a JSON array.
ALTER TABLE tenants ADD COLUMN connections TEXT NOT NULL DEFAULT '[]';

CREATE TABLE connections (
    id         {key} NOT NULL PRIMARY KEY,
    tenant_id  {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    slug       {key} NOT NULL,
    type       TEXT NOT NULL,
    -- Its settings and keys.
    sealed     {bytes} NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (tenant_id, slug)
);

-- connection is a slug, since those of the environment have no row.
CREATE TABLE identities (
    id           {key} NOT NULL PRIMARY KEY,
    tenant_id    {key} NOT NULL,
    user_id      {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    connection   {key} NOT NULL,
    issuer       {key} NOT NULL,
    subject      {key} NOT NULL,
    email        TEXT NOT NULL,
    -- The roles that the connection's rules gave at the last sign-in.
    roles        TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    UNIQUE (tenant_id, connection, issuer, subject)
);
CREATE INDEX identities_by_user ON identities (user_id);

-- The connections that are not to link a user by address alone. An empty one stands for all.
CREATE TABLE link_doubts (
    tenant_id  {key} NOT NULL,
    user_id    {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    connection {key} NOT NULL,
    PRIMARY KEY (user_id, connection)
);

-- Visits to a provider that are under way.
CREATE TABLE upstream_flows (
    id_hash    {bytes} NOT NULL PRIMARY KEY,
    tenant_id  {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    sealed     {bytes} NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX upstream_flows_by_expiry ON upstream_flows (tenant_id, expires_at);

-- The connection that a sign-in came by and, for single logout, how its provider names it.
ALTER TABLE sessions ADD COLUMN connection {key} NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN upstream_name {key} NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN upstream_index TEXT NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN upstream_session TEXT NOT NULL DEFAULT '';
CREATE INDEX sessions_by_upstream ON sessions (tenant_id, connection, upstream_name) WHERE connection <> '';
ALTER TABLE sign_ins ADD COLUMN connection {key} NOT NULL DEFAULT '';
ALTER TABLE sign_ins ADD COLUMN upstream_name {key} NOT NULL DEFAULT '';
ALTER TABLE sign_ins ADD COLUMN upstream_index TEXT NOT NULL DEFAULT '';
ALTER TABLE sign_ins ADD COLUMN upstream_session TEXT NOT NULL DEFAULT '';
