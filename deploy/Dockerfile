# From the repository's root:
#
#   docker build -f deploy/Dockerfile --build-arg VERSION="$(git describe --tags --always)" -t doorward .

FROM --platform=$BUILDPLATFORM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath \
      -ldflags "-s -w -X github.com/doorward-auth/doorward/internal/cli.release=$VERSION" -o /out/bin/doorward ./cmd/doorward \
    && install -d -m 700 /out/writable/data && install -d -m 1777 /out/writable/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/LICENSE /
COPY --from=build /out/bin/doorward /usr/local/bin/
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /out/writable/ /
# Kubernetes can tell only from a number that the user is not root.
USER 65532:65532
ENV LISTEN_ADDR=:8000
ENV DATA_DIR=/data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["/usr/local/bin/doorward"]
CMD ["serve"]
