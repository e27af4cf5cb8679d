-- version rises with each change, so that nodes know when to read a tenant again.
ALTER TABLE tenants ADD COLUMN version BIGINT NOT NULL DEFAULT 1;
ALTER TABLE tenants ADD COLUMN host {key} NOT NULL DEFAULT '';
ALTER TABLE tenants ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE tenants ADD COLUMN color TEXT NOT NULL DEFAULT '';
ALTER TABLE tenants ADD COLUMN logo_hash TEXT NOT NULL DEFAULT '';
ALTER TABLE tenants ADD COLUMN mail_from TEXT NOT NULL DEFAULT '';
-- The rules that the tenant sets itself, as a JSON object of texts.
ALTER TABLE tenants ADD COLUMN policy TEXT NOT NULL DEFAULT '{}';
-- Whether it has a row in webhooks.
ALTER TABLE tenants ADD COLUMN watched BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE tenants ADD COLUMN swept_at BIGINT NOT NULL DEFAULT 0;
ALTER TABLE tenants ADD COLUMN deleted_at BIGINT NOT NULL DEFAULT 0;
CREATE UNIQUE INDEX tenants_by_host ON tenants (host) WHERE host <> '';
CREATE INDEX tenants_by_sweep ON tenants (deleted_at, swept_at);

-- Every host name that a tenant has ever had.
CREATE TABLE tenant_hosts (
    host {key} NOT NULL PRIMARY KEY
);

CREATE TABLE tenant_logos (
    tenant_id {key} NOT NULL PRIMARY KEY REFERENCES tenants (id) ON DELETE CASCADE,
    content   {bytes} NOT NULL
);

-- One row: the key that wraps tenant_keys, wrapped by the master key.
CREATE TABLE root_key (
    id      BIGINT NOT NULL PRIMARY KEY,
    wrapped {bytes} NOT NULL,
    -- Made with the key, and emptied once older data has been taken over.
    fresh   {bytes}
);

DROP INDEX revocations_by_expiry;
CREATE INDEX revocations_by_expiry ON revocations (expires_at);
CREATE INDEX revocations_of_tenants ON revocations (tenant_id) WHERE kind <> 'session';

-- When the account was last enabled or, where unused ones are disabled, used through a session.
ALTER TABLE users ADD COLUMN used_at BIGINT NOT NULL DEFAULT 0;
DROP INDEX users_by_name;
CREATE INDEX users_by_name ON users (tenant_id, name_key, id);
CREATE INDEX users_with_mfa ON users (tenant_id) WHERE mfa_enabled;

-- For tenants with too many users to count on request.
CREATE TABLE user_counts (
    tenant_id {key} NOT NULL PRIMARY KEY REFERENCES tenants (id) ON DELETE CASCADE,
    users     BIGINT NOT NULL,
    with_mfa  BIGINT NOT NULL
);

-- Roles beyond "user" and "admin".
CREATE TABLE roles (
    tenant_id   {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    name        {key} NOT NULL,
    description TEXT NOT NULL,
    PRIMARY KEY (tenant_id, name)
);
INSERT INTO roles (tenant_id, name, description) SELECT DISTINCT tenant_id, role, '' FROM user_roles WHERE role <> 'admin';
DROP INDEX user_roles_by_role;
CREATE INDEX user_roles_by_role ON user_roles (tenant_id, role, user_id);

CREATE TABLE invitations (
    id         {key} NOT NULL PRIMARY KEY,
    tenant_id  {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    token_hash {bytes} NOT NULL UNIQUE,
    email      {key} NOT NULL,
    roles      TEXT NOT NULL,
    invited_by TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    UNIQUE (tenant_id, email)
);
CREATE INDEX invitations_by_sender ON invitations (invited_by);
CREATE INDEX invitations_by_age ON invitations (tenant_id, created_at, id);

CREATE TABLE api_keys (
    id           {key} NOT NULL PRIMARY KEY,
    tenant_id    {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    secret_hash  {bytes} NOT NULL UNIQUE,
    hint         TEXT NOT NULL,
    name         TEXT NOT NULL,
    scopes       TEXT NOT NULL,
    all_tenants  BOOLEAN NOT NULL,
    created_by   TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL
);
CREATE INDEX api_keys_by_tenant ON api_keys (tenant_id);

CREATE TABLE webhooks (
    id          {key} NOT NULL PRIMARY KEY,
    tenant_id   {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    -- The URL and the secrets.
    sealed      {bytes} NOT NULL,
    description TEXT NOT NULL,
    events      TEXT NOT NULL,
    disabled    BOOLEAN NOT NULL,
    created_at  BIGINT NOT NULL
);
CREATE INDEX webhooks_by_tenant ON webhooks (tenant_id);

-- Jobs whose last attempt to send a mail or call a webhook failed.
CREATE TABLE failed_deliveries (
    id        {key} NOT NULL PRIMARY KEY,
    tenant_id {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    job_id    BIGINT NOT NULL,
    kind      TEXT NOT NULL,
    -- What went to whom, and the error.
    sealed    {bytes} NOT NULL,
    attempts  BIGINT NOT NULL,
    given_up  BOOLEAN NOT NULL,
    since     BIGINT NOT NULL,
    failed_at BIGINT NOT NULL
);
CREATE INDEX failed_deliveries_by_age ON failed_deliveries (tenant_id, since, id);

ALTER TABLE audit_events ADD COLUMN alert BOOLEAN NOT NULL DEFAULT FALSE;
-- Random. Once ip and user_agent are erased, it is their salted hash instead.
ALTER TABLE audit_events ADD COLUMN salt {bytes};
ALTER TABLE audit_events ADD COLUMN erased BOOLEAN NOT NULL DEFAULT FALSE;
-- A keyed hash of the event.
ALTER TABLE audit_events ADD COLUMN tag {bytes};
-- 0 until the event is sealed, and -1 if it could not be.
ALTER TABLE audit_events ADD COLUMN checkpoint BIGINT NOT NULL DEFAULT 0;
CREATE INDEX audit_events_by_checkpoint ON audit_events (checkpoint, tenant_id, seq);
CREATE INDEX audit_events_by_actor ON audit_events (tenant_id, actor_id, happened_at, seq) WHERE actor_id <> '';
CREATE INDEX audit_alerts ON audit_events (tenant_id, happened_at, seq) WHERE alert;

CREATE TABLE audit_checkpoints (
    tenant_id   {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    number      BIGINT NOT NULL,
    -- Whether its events are routine refreshes, which have a shorter retention.
    routine     BOOLEAN NOT NULL,
    newest_at   BIGINT NOT NULL,
    previous    {bytes} NOT NULL,
    -- 16 bytes for each event, in order, until retention removes the events.
    ids         {bytes} NOT NULL,
    ids_hash    {bytes} NOT NULL,
    events_hash {bytes} NOT NULL,
    signature   {bytes} NOT NULL,
    PRIMARY KEY (tenant_id, number)
);

-- Where each tenant's chain begins and ends, signed.
CREATE TABLE audit_chains (
    tenant_id     {key} NOT NULL PRIMARY KEY REFERENCES tenants (id) ON DELETE CASCADE,
    first_number  BIGINT NOT NULL,
    first_routine BIGINT NOT NULL,
    last_number   BIGINT NOT NULL,
    last_hash     {bytes} NOT NULL,
    newest_at     BIGINT NOT NULL,
    broken_at     BIGINT NOT NULL,
    signature     {bytes} NOT NULL
);

CREATE TABLE audit_hours (
    tenant_id {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    hour      BIGINT NOT NULL,
    sign_ins  BIGINT NOT NULL,
    with_mfa  BIGINT NOT NULL,
    failures  BIGINT NOT NULL,
    locks     BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, hour)
);
