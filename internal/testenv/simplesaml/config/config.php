<?php
$url = getenv('PROVIDER_URL');
$config = [
    'baseurlpath' => "$url/",
    'certdir' => __DIR__,
    'metadatadir' => __DIR__,
    'tempdir' => __DIR__,
    'loggingdir' => __DIR__,
    'logging.handler' => 'errorlog',
    'showerrors' => true,
    'timezone' => 'UTC',
    'secretsalt' => 'only for tests',
    'auth.adminpassword' => 'only for tests',
    'admin.checkforupdates' => false,
    'trusted.url.regex' => true,
    'trusted.url.domains' => ['(localhost|127\.0\.0\.1)(:\d+)?'],
    'enable.saml20-idp' => true,
    'module.enable' => ['core' => true, 'saml' => true, 'exampleauth' => true],
    'store.type' => 'phpsession',
    'session.phpsession.savepath' => __DIR__,
    // Cookies know no ports, so two providers would share one of the same name.
    'session.phpsession.cookiename' => 'session' . parse_url($url, PHP_URL_PORT),
    'session.authtoken.cookiename' => 'token' . parse_url($url, PHP_URL_PORT),
    'session.cookie.secure' => false,
];
