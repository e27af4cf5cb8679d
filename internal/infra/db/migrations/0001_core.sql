-- Times are Unix milliseconds, with 0 for "never". The types in braces are
-- filled in for each database: "key" is text that sorts by its bytes on both.

CREATE TABLE tenants (
    id         {key} NOT NULL PRIMARY KEY,
    slug       {key} NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    claimed_at BIGINT NOT NULL DEFAULT 0
);

CREATE TABLE tenant_keys (
    id          {key} NOT NULL PRIMARY KEY,
    tenant_id   {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    algorithm   TEXT NOT NULL,
    master_id   TEXT NOT NULL,
    wrapped     {bytes} NOT NULL,
    created_at  BIGINT NOT NULL,
    active_from BIGINT NOT NULL
);
CREATE INDEX tenant_keys_by_tenant ON tenant_keys (tenant_id);
CREATE INDEX tenant_keys_by_master ON tenant_keys (master_id);

CREATE TABLE users (
    id               {key} NOT NULL PRIMARY KEY,
    tenant_id        {key} NOT NULL REFERENCES tenants (id) ON DELETE CASCADE,
    email            {key} NOT NULL,
    email_verified   BOOLEAN NOT NULL,
    username         TEXT NOT NULL,
    username_key     {key} NOT NULL,
    name             TEXT NOT NULL,
    name_key         {key} NOT NULL,
    password_sealed  {bytes},
    password_version BIGINT NOT NULL DEFAULT 0,
    disabled         BOOLEAN NOT NULL DEFAULT FALSE,
    self_registered  BOOLEAN NOT NULL DEFAULT FALSE,
    created_at       BIGINT NOT NULL,
    last_login_at    BIGINT NOT NULL DEFAULT 0,
    last_login_ip    TEXT NOT NULL DEFAULT ''
);
CREATE UNIQUE INDEX users_by_email ON users (tenant_id, email);
CREATE UNIQUE INDEX users_by_username ON users (tenant_id, username_key);
CREATE INDEX users_by_name ON users (tenant_id, name_key);
CREATE INDEX users_by_age ON users (tenant_id, created_at, id);

-- Roles beyond "user", which everyone has.
CREATE TABLE user_roles (
    tenant_id {key} NOT NULL,
    user_id   {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role      {key} NOT NULL,
    PRIMARY KEY (user_id, role)
);
CREATE INDEX user_roles_by_role ON user_roles (tenant_id, role);

CREATE TABLE password_history (
    tenant_id {key} NOT NULL,
    user_id   {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    version   BIGINT NOT NULL,
    sealed    {bytes} NOT NULL,
    PRIMARY KEY (user_id, version)
);

CREATE TABLE sessions (
    id           {key} NOT NULL PRIMARY KEY,
    tenant_id    {key} NOT NULL,
    user_id      {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    cookie_hash  {bytes},
    remember     BOOLEAN NOT NULL,
    scope        TEXT NOT NULL,
    amr          TEXT NOT NULL,
    ip           TEXT NOT NULL,
    user_agent   TEXT NOT NULL,
    -- The version that new access tokens carry, and when the last of them expires.
    version      BIGINT NOT NULL,
    access_until BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    last_active  BIGINT NOT NULL,
    -- When the last credential expires. A refresh moves it, but never past ends_at.
    expires_at   BIGINT NOT NULL,
    ends_at      BIGINT NOT NULL
);
CREATE UNIQUE INDEX sessions_by_cookie ON sessions (cookie_hash) WHERE cookie_hash IS NOT NULL;
CREATE INDEX sessions_by_user ON sessions (user_id, created_at, id);
CREATE INDEX sessions_by_expiry ON sessions (tenant_id, expires_at);

CREATE TABLE token_families (
    id           {key} NOT NULL PRIMARY KEY,
    tenant_id    {key} NOT NULL,
    session_id   {key} NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    -- Empty for the built-in client, that is, the two APIs.
    client_id    {key} NOT NULL DEFAULT '',
    secret       {bytes} NOT NULL,
    generation   BIGINT NOT NULL,
    issued_at    BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL,
    -- Keyed hashes of the proofs that came with the last rotation.
    retry_key    {bytes},
    retry_device {bytes}
);
CREATE INDEX token_families_by_session ON token_families (session_id);

CREATE TABLE revocations (
    seq         {serial},
    tenant_id   {key} NOT NULL,
    kind        TEXT NOT NULL,
    subject     {key} NOT NULL,
    min_version BIGINT NOT NULL,
    expires_at  BIGINT NOT NULL
);
CREATE INDEX revocations_by_expiry ON revocations (tenant_id, expires_at);

CREATE TABLE challenges (
    token_hash {bytes} NOT NULL PRIMARY KEY,
    code_hash  {bytes},
    tenant_id  {key} NOT NULL,
    purpose    TEXT NOT NULL,
    user_id    {key} REFERENCES users (id) ON DELETE CASCADE,
    email      TEXT NOT NULL DEFAULT '',
    expires_at BIGINT NOT NULL,
    used_at    BIGINT NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX challenges_by_code ON challenges (code_hash) WHERE code_hash IS NOT NULL;
CREATE INDEX challenges_by_user ON challenges (user_id);
CREATE INDEX challenges_by_expiry ON challenges (tenant_id, expires_at);

CREATE TABLE lockouts (
    tenant_id    {key} NOT NULL,
    -- A user's or a session's id, or "?" and the keyed hash of a name that has no account.
    subject      {key} NOT NULL,
    known_device BOOLEAN NOT NULL,
    round        TEXT NOT NULL,
    failures     BIGINT NOT NULL,
    locked       BOOLEAN NOT NULL,
    expires_at   BIGINT NOT NULL,
    PRIMARY KEY (tenant_id, subject, known_device)
);
CREATE INDEX lockouts_by_expiry ON lockouts (tenant_id, expires_at);

-- No foreign keys: an event outlives what it is about.
CREATE TABLE audit_events (
    seq         {serial},
    id          TEXT NOT NULL,
    tenant_id   {key} NOT NULL,
    happened_at BIGINT NOT NULL,
    type        {key} NOT NULL,
    reason      TEXT NOT NULL,
    detail      TEXT NOT NULL,
    user_id     {key} NOT NULL,
    actor_id    TEXT NOT NULL,
    session_id  TEXT NOT NULL,
    door        TEXT NOT NULL,
    ip          TEXT NOT NULL,
    user_agent  TEXT NOT NULL,
    occurrences BIGINT NOT NULL
);
CREATE INDEX audit_events_by_time ON audit_events (tenant_id, happened_at, seq);
CREATE INDEX audit_events_by_user ON audit_events (tenant_id, user_id, happened_at, seq);
CREATE INDEX audit_events_by_type ON audit_events (tenant_id, type, happened_at, seq);
