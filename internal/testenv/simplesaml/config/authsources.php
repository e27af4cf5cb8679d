<?php
$config = [
    'people' => [
        'exampleauth:UserPass',
        'ann:annpass' => ['uid' => 'ann', 'mail' => 'ann@example.com', 'displayName' => 'Ann Lee', 'groups' => ['staff', 'admins']],
        'bob:bobpass' => ['uid' => 'bob', 'mail' => 'bob@example.com', 'displayName' => 'Bob Ray', 'groups' => ['staff']],
    ],
];
