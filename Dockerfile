FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /source/target/release/pathint /usr/local/bin/
RUN install -d -o 10001 -g 10001 /var/lib/pathint
USER 10001:10001
ENV PATHINT_SERVER__LISTEN=0.0.0.0:8080
ENV PATHINT_STORE__DATA_DIR=/var/lib/pathint
VOLUME /var/lib/pathint
EXPOSE 8080
# Bash speaks enough HTTP for this, which saves installing curl.
HEALTHCHECK --interval=10s --timeout=3s \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/${PATHINT_SERVER__LISTEN##*:} && printf 'GET /healthz HTTP/1.0\\r\\n\\r\\n' >&3 && grep -q ' 200 OK' <&3"]
ENTRYPOINT ["pathint"]
CMD ["serve"]
