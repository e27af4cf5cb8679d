-- The set-up token is no good in a tenant that has an administrator, however they became one.
UPDATE tenants SET claimed_at = created_at
WHERE claimed_at = 0 AND EXISTS (SELECT 1 FROM user_roles WHERE tenant_id = tenants.id AND role = 'admin');
