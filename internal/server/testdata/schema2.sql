-- What Doorward stored at schema version 2, once one administrator had been made and had signed in.
INSERT INTO tenants (id, slug, name, created_at, claimed_at) VALUES
    ('78c9ea66-02ae-4fcb-b801-7f199b6dbace', 'default', 'Doorward', '1797879373342', '1797879373461');
INSERT INTO tenant_keys (id, tenant_id, algorithm, master_id, wrapped, created_at, active_from) VALUES
    ('gpjnrN6e4P7i', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', 'A256GCM', '18343f7567fc8dc2', X'1f2be140367889f23fc10ba82505eda81f91254ad8f6b5e442a9047e29f480b57d68282830e690a4d8cc48b87d74f8cb2ca809a18c92c3405f93aefd', '1797879373342', '0'),
    ('SP8LMp3yjtDp', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', 'HMAC-SHA256', '18343f7567fc8dc2', X'4dc1d1fd10c9ea9b4bc9ae6caf59f70b479bff869c8c420dc35bc8bf5d156c67aecb3a2f448e99c582b274ba1e86e331b856add84bcc1ef16c16ff8a', '1797879373342', '0'),
    ('yNBeTpf2piys', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', 'ES256', '18343f7567fc8dc2', X'6adb1475665a09fdb6ebb2d55cd23a544e9c87c8cd56fa7227f6bc9abf9d030713d77f17b07a36b9db4c0007d1277dab66e53bc811ef67b7988325650056ada3f810e6a276aef2a42f1c20bb1d2d055eaeeac114d14ae5b6c172ef172d90979af8c1e8d60b057fdb465c20dccd24af2b52c6521cd84b0dea04a70e6f87bac362de069f154084012fa4a6bb69c5214e96540312ce2c9b30e4952895c6946feeba77b9a9295ed1', '1797879373342', '0');
INSERT INTO users (id, tenant_id, email, email_verified, username, username_key, name, name_key, password_sealed, password_version, disabled, self_registered, created_at, last_login_at, last_login_ip, mfa_enabled) VALUES
    ('01a299f6-1e49-7d82-aae4-ef465e389e46', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', 'admin@example.com', '1', 'admin@example.com', 'admin@example.com', '', '', X'67706a6e724e366534503769b1fa43416299622e7de2430ae7d076a39e15b13e5fc9eb8ffef7614d51c2fdb89901c7b256784dbc45c7048851d1a0fac2f1e55dc0747d31e75d7a8a76208504393f331c33d42c8ed85a2024a56b4c0587e87f2e126f990df5a0fa4fda2de7bcb952b4ed0f2e93609f68192f373dc9b06405e7543eb179df041f3bd8cc', '0', '0', '0', '1797879373385', '1797879376583', '127.0.0.1', '0');
INSERT INTO user_roles (tenant_id, user_id, role) VALUES
    ('78c9ea66-02ae-4fcb-b801-7f199b6dbace', '01a299f6-1e49-7d82-aae4-ef465e389e46', 'admin'),
    ('78c9ea66-02ae-4fcb-b801-7f199b6dbace', '01a299f6-1e49-7d82-aae4-ef465e389e46', 'billing');
INSERT INTO sessions (id, tenant_id, user_id, cookie_hash, remember, scope, amr, ip, user_agent, version, access_until, created_at, last_active, expires_at, ends_at) VALUES
    ('9cf00676-66a2-42c5-ad12-94ca96985de0', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', '01a299f6-1e49-7d82-aae4-ef465e389e46', NULL, '1', '', 'pwd', '127.0.0.1', 'curl', '1', '1797880276000', '1797879376582', '1797879376582', '1798484176582', '1800471376582');
INSERT INTO token_families (id, tenant_id, session_id, client_id, secret, generation, issued_at, expires_at, retry_key, retry_device) VALUES
    ('dca685cc-90ec-45b2-a66a-5bfb5e53fd01', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', '9cf00676-66a2-42c5-ad12-94ca96985de0', '', X'04f821c5b27d87c0e143f98057e136ec5075692cf518b1319028478b95cd347e', '1', '1797879376582', '1798484176582', NULL, NULL);
INSERT INTO sign_in_history (tenant_id, user_id, kind, value, since, last_seen) VALUES
    ('78c9ea66-02ae-4fcb-b801-7f199b6dbace', '01a299f6-1e49-7d82-aae4-ef465e389e46', 'program', 'TLZO1cZ2wVkPLUuv0pQr3w', '1797879376583', '1797879376583');
INSERT INTO audit_events (id, tenant_id, happened_at, type, reason, detail, user_id, actor_id, session_id, door, ip, user_agent, occurrences) VALUES
    ('280ddcb4-5ce5-4074-a93e-9a16c27cad5b', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', '1797879373461', 'admin.user_created', '', 'roles: admin, billing, user', '01a299f6-1e49-7d82-aae4-ef465e389e46', '', '', 'command', '', '', '1'),
    ('ed00c8a3-7ea5-4dc8-8844-61fbe2d5314d', '78c9ea66-02ae-4fcb-b801-7f199b6dbace', '1797879376583', 'login.succeeded', '', 'amr: pwd', '01a299f6-1e49-7d82-aae4-ef465e389e46', '', '9cf00676-66a2-42c5-ad12-94ca96985de0', 'api', '127.0.0.1', 'curl', '1');
