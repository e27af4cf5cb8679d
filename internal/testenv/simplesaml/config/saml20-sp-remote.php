<?php
// SimpleSAMLphp reads the metadata itself, which is a test of the metadata.
if (file_exists(__DIR__ . '/trusted.xml')) {
    $options = json_decode(file_get_contents(__DIR__ . '/options.json'));
    $trusted = \SimpleSAML\Metadata\SAMLParser::parseString(file_get_contents(__DIR__ . '/trusted.xml'))->getMetadata20SP();
    $trusted['assertion.encryption'] = $trusted['nameid.encryption'] = $options->Encrypt;
    $trusted['NameIDFormat'] = $options->NameIDFormat ?: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';
    $trusted['SingleLogoutService'] = array_values(array_filter(
        $trusted['SingleLogoutService'],
        fn ($service) => str_ends_with($service['Binding'], 'POST') === $options->PostBinding
    ));
    $metadata[$trusted['entityid']] = $trusted;
}
