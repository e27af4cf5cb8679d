-- PostgreSQL's image runs this once, on an empty volume. Doorward needs no superuser.
\set password `cat /run/secrets/database_password`
CREATE ROLE doorward LOGIN PASSWORD :'password';
CREATE DATABASE doorward OWNER doorward ENCODING 'UTF8' TEMPLATE template0;
