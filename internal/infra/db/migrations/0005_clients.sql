CREATE TABLE clients (
    id              {key} NOT NULL PRIMARY KEY,
    tenant_id       {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    client_id       {key} NOT NULL,
    -- Its tokens, codes and grants are good while they carry this.
    version         BIGINT NOT NULL,
    self_registered BOOLEAN NOT NULL,
    -- Its settings, and the keyed hashes of its secrets.
    sealed          {bytes} NOT NULL,
    created_at      BIGINT NOT NULL,
    UNIQUE (tenant_id, client_id)
);
CREATE INDEX clients_by_time ON clients (tenant_id, self_registered, created_at, id);

CREATE TABLE consents (
    tenant_id  {key} NOT NULL,
    user_id    {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    client     {key} NOT NULL REFERENCES clients (id) ON DELETE CASCADE,
    scopes     TEXT NOT NULL,
    resources  TEXT NOT NULL,
    -- False where the client skips consent.
    asked      BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, client)
);
CREATE INDEX consents_by_client ON consents (client);

-- Pushed requests, authorization codes and device codes.
CREATE TABLE authorizations (
    id             {key} NOT NULL PRIMARY KEY,
    tenant_id      {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    secret_hash    {bytes} NOT NULL UNIQUE,
    user_code_hash {bytes},
    client_id      {key} NOT NULL,
    -- Empty until someone has approved.
    user_id        {key} NOT NULL,
    state          TEXT NOT NULL,
    sealed         {bytes} NOT NULL,
    expires_at     BIGINT NOT NULL
);
CREATE UNIQUE INDEX authorizations_by_user_code ON authorizations (user_code_hash) WHERE user_code_hash IS NOT NULL;
CREATE INDEX authorizations_by_user ON authorizations (user_id);
CREATE INDEX authorizations_by_expiry ON authorizations (tenant_id, expires_at);

-- For a client's family: what it was granted, as JSON, whether that outlasts an idle session, and when its last access token expires.
ALTER TABLE token_families ADD COLUMN terms TEXT NOT NULL DEFAULT '';
ALTER TABLE token_families ADD COLUMN offline BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE token_families ADD COLUMN access_until BIGINT NOT NULL DEFAULT 0;

-- The clients to tell when the session ends, and until when one with offline access keeps it from the sweep.
ALTER TABLE sessions ADD COLUMN logout_clients TEXT NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN offline_until BIGINT NOT NULL DEFAULT 0;

-- When a connection's provider authenticated the person, if that is known.
ALTER TABLE sessions ADD COLUMN upstream_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE sign_ins ADD COLUMN upstream_at BIGINT NOT NULL DEFAULT 0;
