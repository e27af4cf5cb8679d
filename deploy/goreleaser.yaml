# From the repository's root, at a tag such as v1.2.3:
#
#   goreleaser release --clean -f deploy/goreleaser.yaml
version: 2
project_name: doorward

builds:
  - main: ./cmd/doorward
    env: [CGO_ENABLED=0]
    goos: [linux, darwin, windows]
    goarch: [amd64, arm64]
    flags: [-trimpath]
    ldflags:
      - -s -w -X github.com/doorward-auth/doorward/internal/cli.release=v{{ .Version }}
    mod_timestamp: "{{ .CommitTimestamp }}"

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files: [LICENSE, README.md, docs/*.md, deploy/systemd/*]

checksum:
  name_template: checksums.txt

# The archives stay in dist/, and nothing is uploaded.
release:
  disable: true
changelog:
  disable: true
