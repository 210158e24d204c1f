# From the project's root:  docker build -f deploy/Dockerfile -t lanyard .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo install --locked --path . --root /out && mkdir /out/state

# It has the C library and CA certificates, and no package manager.
FROM gcr.io/distroless/cc-debian12:nonroot
# A static program, for the health check.
COPY --from=busybox:1.37-musl /bin/busybox /usr/bin/wget
COPY --from=build /out/bin/lanyard /usr/local/bin/lanyard
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /out/state /var/lib/lanyard
USER 65532:65532
WORKDIR /etc/lanyard
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=5s --start-period=1m \
    CMD ["/usr/bin/wget", "-q", "-Y", "off", "-O", "-", "http://127.0.0.1:9464/healthz"]
ENTRYPOINT ["/usr/local/bin/lanyard"]
CMD ["run", "bot.yaml", "--state", "/var/lib/lanyard", "--listen", "0.0.0.0:9464"]
