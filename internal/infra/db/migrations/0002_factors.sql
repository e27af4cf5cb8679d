-- Whether the user has a confirmed row in factors.
ALTER TABLE users ADD COLUMN mfa_enabled BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE factors (
    id           {key} NOT NULL PRIMARY KEY,
    tenant_id    {key} NOT NULL,
    user_id      {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    method       TEXT NOT NULL,
    name         TEXT NOT NULL,
    -- The session or sign-in that is setting it up; empty once it is confirmed.
    holder       TEXT NOT NULL,
    sealed       {bytes} NOT NULL,
    -- For a passkey: the keyed hash of its id, whether it can sign in by itself, and
    -- whether it may.
    lookup       {bytes},
    capable      BOOLEAN NOT NULL,
    alone        BOOLEAN NOT NULL,
    -- For TOTP: the time step of the last code that was accepted.
    last_step    BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL
);
CREATE INDEX factors_by_user ON factors (user_id);
CREATE UNIQUE INDEX factors_by_lookup ON factors (lookup) WHERE lookup IS NOT NULL;
CREATE INDEX factors_unconfirmed ON factors (tenant_id, created_at) WHERE holder <> '';

CREATE TABLE recovery_codes (
    tenant_id {key} NOT NULL,
    user_id   {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    code_hash {bytes} NOT NULL,
    used_at   BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (user_id, code_hash)
);

CREATE TABLE trusted_devices (
    id         {key} NOT NULL PRIMARY KEY,
    tenant_id  {key} NOT NULL,
    user_id    {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    token_hash {bytes} NOT NULL,
    ip         TEXT NOT NULL,
    user_agent TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX trusted_devices_by_user ON trusted_devices (user_id);
CREATE INDEX trusted_devices_by_expiry ON trusted_devices (tenant_id, expires_at);

CREATE TABLE code_failures (
    user_id      {key} NOT NULL PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    tenant_id    {key} NOT NULL,
    failures     BIGINT NOT NULL,
    locked_until BIGINT NOT NULL
);

-- Sign-ins that owe a step.
CREATE TABLE sign_ins (
    id               {key} NOT NULL PRIMARY KEY,
    tenant_id        {key} NOT NULL,
    user_id          {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    challenge_hash   {bytes} NOT NULL,
    browser_hash     {bytes},
    password_version BIGINT NOT NULL,
    amr              TEXT NOT NULL,
    cookie           BOOLEAN NOT NULL,
    remember         BOOLEAN NOT NULL,
    scope            TEXT NOT NULL,
    ip               TEXT NOT NULL,
    user_agent       TEXT NOT NULL,
    risk_outcome     TEXT NOT NULL,
    risk_signals     TEXT NOT NULL,
    failures         BIGINT NOT NULL,
    sends            BIGINT NOT NULL,
    -- The masked phone number and the push number, for a page that is shown again.
    sent_to          TEXT NOT NULL,
    push_number      BIGINT NOT NULL,
    verdict          TEXT NOT NULL,
    expires_at       BIGINT NOT NULL
);
CREATE UNIQUE INDEX sign_ins_by_challenge ON sign_ins (challenge_hash);
CREATE INDEX sign_ins_by_user ON sign_ins (user_id);
CREATE INDEX sign_ins_by_expiry ON sign_ins (tenant_id, expires_at);

CREATE TABLE push_prompts (
    id         {key} NOT NULL PRIMARY KEY,
    tenant_id  {key} NOT NULL,
    user_id    {key} NOT NULL,
    sign_in_id {key} NOT NULL UNIQUE REFERENCES sign_ins (id) ON DELETE CASCADE,
    number     BIGINT NOT NULL,
    ip         TEXT NOT NULL,
    user_agent TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX push_prompts_by_user ON push_prompts (user_id);

-- Where a user has signed in from: countries, and keyed hashes of a program on a network.
CREATE TABLE sign_in_history (
    tenant_id {key} NOT NULL,
    user_id   {key} NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    kind      TEXT NOT NULL,
    value     {key} NOT NULL,
    since     BIGINT NOT NULL,
    last_seen BIGINT NOT NULL,
    PRIMARY KEY (user_id, kind, value)
);
