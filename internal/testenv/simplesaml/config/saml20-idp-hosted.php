<?php
$options = json_decode(file_get_contents(__DIR__ . '/options.json'));
$binding = 'urn:oasis:names:tc:SAML:2.0:bindings:' . ($options->PostBinding ? 'HTTP-POST' : 'HTTP-Redirect');
$metadata[getenv('PROVIDER_URL') . '/idp'] = [
    'host' => '__DEFAULT__',
    'auth' => 'people',
    'privatekey' => 'key.pem',
    'certificate' => 'certificate.pem',
    'SingleSignOnServiceBinding' => $binding,
    'SingleLogoutServiceBinding' => $binding,
    'validate.authnrequest' => true,
    'validate.logout' => true,
    'sign.logout' => true,
    'authproc' => [
        10 => ['class' => 'saml:PersistentNameID', 'attribute' => 'uid'],
        20 => ['class' => 'saml:AttributeNameID', 'attribute' => 'mail', 'Format' => 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress'],
    ],
];
