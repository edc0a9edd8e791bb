FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY .cargo .cargo
COPY src src
COPY benches benches
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN useradd --system --uid 953 --user-group --home-dir /var/lib/enumd enumd \
    && install -d -o enumd -g enumd /var/lib/enumd
COPY --from=build /src/target/release/enumd /usr/local/bin/enumd
COPY config/docker.toml /etc/enumd/enumd.toml
USER enumd
WORKDIR /var/lib/enumd
VOLUME /var/lib/enumd
EXPOSE 5300/udp 5300/tcp
ENTRYPOINT ["enumd"]
CMD ["serve"]
