version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - gocritic
    - gosec
    - intrange
    - misspell
    - modernize
    - nilerr
    - noctx
    - nolintlint
    - revive
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting

  settings:
    # Imports point down only: cli, server, web, core, infra.
    depguard:
      rules:
        infra:
          files: ["**/internal/infra/**"]
          deny:
            - { pkg: github.com/doorward-auth/doorward/internal/core, desc: infra knows no rule }
            - { pkg: github.com/doorward-auth/doorward/internal/web, desc: imports point down }
            - { pkg: github.com/doorward-auth/doorward/internal/server, desc: imports point down }
            - { pkg: github.com/doorward-auth/doorward/internal/cli, desc: imports point down }
        core:
          files: ["**/internal/core/**", "!$test"]
          deny:
            - { pkg: net/http, desc: the core serves no HTTP }
            - { pkg: github.com/doorward-auth/doorward/internal/web, desc: imports point down }
            - { pkg: github.com/doorward-auth/doorward/internal/server, desc: imports point down }
            - { pkg: github.com/doorward-auth/doorward/internal/cli, desc: imports point down }
        web:
          files: ["**/internal/web/**", "!$test"]
          deny:
            - { pkg: database/sql, desc: the web tier holds no SQL }
            - { pkg: github.com/doorward-auth/doorward/internal/server, desc: imports point down }
            - { pkg: github.com/doorward-auth/doorward/internal/cli, desc: imports point down }
        server:
          files: ["**/internal/server/**", "!$test"]
          deny:
            - { pkg: github.com/doorward-auth/doorward/internal/cli, desc: imports point down }
        verify:
          files: ["**/verify/*.go", "!$test"]
          deny:
            - { pkg: github.com/doorward-auth/doorward/internal, desc: applications import it without the server }
    errcheck:
      exclude-functions: ["(*database/sql.Tx).Rollback"]
    forbidigo:
      analyze-types: true
      forbid:
        - { pattern: '^session\.Service\.(Begin|SetMethods)$', msg: "only package login begins sessions, so that no door can skip a step" }
    gosec:
      excludes:
        - G101 # takes the names of settings and events for credentials
        - G104 # errcheck's job
        - G124 # Secure follows the public URL, since Safari drops it on http://localhost
        - G304 # the operator names the files that are read
        - G407 # takes the nil nonce of cipher.NewGCMWithRandomNonce for a fixed one
    nolintlint:
      require-explanation: true
      require-specific: true

  exclusions:
    presets: [std-error-handling]
    rules:
      - { path: internal/core/login/, linters: [forbidigo] }
      # Tests, drills and the benchmark start programs and write files of their own.
      - { path: '_test\.go|internal/testenv/|^drill/|^bench/', linters: [gosec], text: "G(107|115|204|301|302|306|404|70[0-9])" }

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/doorward-auth/doorward]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
