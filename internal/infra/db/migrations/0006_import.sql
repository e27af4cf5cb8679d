-- What the system that an account came from knew it by, and when it came.
ALTER TABLE users ADD COLUMN external_id {key} NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN imported_at BIGINT NOT NULL DEFAULT 0;
CREATE UNIQUE INDEX users_by_external_id ON users (tenant_id, external_id) WHERE external_id <> '';

-- Whether the account can sign in although its address is not verified.
ALTER TABLE users ADD COLUMN verification_waived BOOLEAN NOT NULL DEFAULT FALSE;

-- A number to reach the user at, which is no second factor.
ALTER TABLE users ADD COLUMN phone TEXT NOT NULL DEFAULT '';
ALTER TABLE users ADD COLUMN phone_verified BOOLEAN NOT NULL DEFAULT FALSE;

-- The code's unkeyed digest, encrypted, for an export to carry. Codes from before this column have none.
ALTER TABLE recovery_codes ADD COLUMN sealed {bytes};
