//! DNS over TLS, HTTPS and QUIC. hickory carries the messages, and the one answer routine answers them.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use hickory_proto::op::{Header, HeaderCounts, Metadata, OpCode, ResponseCode};
use hickory_proto::rr::rdata::NULL;
use hickory_proto::rr::{DNSClass, Name, RData, Record, RecordType};
use hickory_proto::serialize::binary::BinDecodable;
use hickory_server::net::runtime::Time;
use hickory_server::server::{Request, RequestHandler, ResponseHandler, ResponseInfo};
use hickory_server::zone_handler::MessageResponseBuilder;
use tracing::{error, info, warn};

use super::tls::Certificate;
use super::{ServerError, State, sockets, tcp};
use crate::config::Dns;
use crate::dns::Client;
use crate::dns::message::{Message, Rr};
use crate::metrics::{self, Transport};

const CHECK: Duration = Duration::from_millis(100);

enum Socket {
    Tls(TcpListener),
    Https(TcpListener),
    Quic(UdpSocket),
}

pub struct Listener {
    socket: Socket,
    protocol: &'static str,
    address: SocketAddr,
}

pub fn bind(dns: &Dns) -> Result<Vec<Listener>, ServerError> {
    let all = [("TLS", &dns.tls_listen), ("HTTPS", &dns.https_listen), ("QUIC", &dns.quic_listen)];
    let open = |protocol, address| {
        let socket = match protocol {
            "TLS" => Socket::Tls(sockets::listen(address)?),
            "HTTPS" => Socket::Https(sockets::listen(address)?),
            _ => Socket::Quic(sockets::datagram(address, false)?),
        };
        let address = match &socket {
            Socket::Tls(listener) | Socket::Https(listener) => listener.local_addr()?,
            Socket::Quic(socket) => socket.set_nonblocking(true).and_then(|()| socket.local_addr())?,
        };
        Ok(Listener { socket, protocol, address })
    };
    let each = all
        .into_iter()
        .flat_map(|(protocol, addresses)| addresses.iter().map(move |&address| (protocol, address)));
    each.map(|(protocol, address)| {
        open(protocol, address).map_err(|error| ServerError::Listen(address, error))
    })
    .collect()
}

impl Listener {
    /// hickory has no cap on connections, and keeps one that never begins HTTP/2 for good. So each
    /// listener has a runtime of its own, which is replaced, with all its connections, when it has too many.
    pub fn spawn(self, state: Arc<State>, certificate: Arc<Certificate>, workers: usize) -> io::Result<()> {
        info!(address = %self.address, "listening for DNS over {}", self.protocol);
        let serve = move || loop {
            let runtime =
                tokio::runtime::Builder::new_multi_thread().worker_threads(workers).enable_all().build();
            match runtime.and_then(|runtime| runtime.block_on(self.serve(&state, &certificate))) {
                Ok(()) => {
                    warn!(address = %self.address, "over encrypted_connections: closed this address's connections")
                }
                Err(cause) => {
                    error!(address = %self.address, "can't serve DNS over {}: {cause}", self.protocol);
                    std::thread::sleep(10 * CHECK);
                }
            }
        };
        std::thread::Builder::new().name("encrypted".into()).spawn(serve).map(drop)
    }

    async fn serve(&self, state: &Arc<State>, certificate: &Arc<Certificate>) -> io::Result<()> {
        let transport = match self.socket {
            Socket::Tls(_) => Transport::Tls,
            Socket::Https(_) => Transport::Https,
            Socket::Quic(_) => Transport::Quic,
        };
        let (mut server, certificate) =
            (hickory_server::Server::new(Handler(state.clone(), transport)), certificate.clone());
        let (idle, adopt) = (state.snapshot().config.dns.tcp_idle, tokio::net::TcpListener::from_std);
        match &self.socket {
            Socket::Tls(listener) => {
                server.register_tls_listener(adopt(listener.try_clone()?)?, idle, certificate)
            }
            Socket::Https(listener) => server.register_https_listener(
                adopt(listener.try_clone()?)?,
                idle,
                certificate,
                None,
                "/dns-query".into(),
            ),
            Socket::Quic(socket) => {
                server.register_quic_listener(socket.try_clone()?.try_into()?, idle, certificate)
            }
        }?;
        // The listener is a task too.
        let tasks = tokio::runtime::Handle::current().metrics();
        while tasks.num_alive_tasks() <= state.snapshot().config.dns.encrypted_connections + 1 {
            tokio::time::sleep(CHECK).await;
        }
        Ok(())
    }
}

struct Handler(Arc<State>, Transport);

/// As a record of no known type, so that hickory writes its data as it is.
fn opaque(Rr { owner, class, record }: Rr) -> Option<Record> {
    let rdata = if record.data.is_empty() { NULL::new() } else { NULL::with(record.data) };
    let data = RData::Unknown { code: record.rtype.0.into(), rdata };
    let mut record = Record::from_rdata(Name::from_bytes(&owner.to_wire()).ok()?, record.ttl, data);
    record.dns_class = DNSClass::Unknown(class);
    Some(record)
}

impl Handler {
    /// Only unsigned queries: hickory writes each response anew, which would break a TSIG.
    fn answer(&self, request: &Request) -> Option<(Metadata, [Vec<Record>; 3])> {
        let is_transfer = request
            .queries
            .queries()
            .iter()
            .any(|query| matches!(query.query_type(), RecordType::AXFR | RecordType::IXFR));
        if request.signature.is_some() || request.metadata.op_code != OpCode::Query || is_transfer {
            return None;
        }
        let (client, began) = (Client { address: request.src(), transport: self.1 }, Instant::now());
        let response = tcp::RESPONSE.with_borrow_mut(|out| {
            let len = self.0.snapshot().respond(request.as_slice(), client, out).reply()?;
            Message::parse(&out[..len])
        })?;
        metrics::shard().time_queries(1, began.elapsed());
        let sections = [response.answers, response.authorities, response.additionals];
        Some((
            Header::from_bytes(&response.header).ok()?.metadata,
            sections.map(|records| records.into_iter().filter_map(opaque).collect()),
        ))
    }
}

#[async_trait::async_trait]
impl RequestHandler for Handler {
    async fn handle_request<R: ResponseHandler, T: Time>(
        &self,
        request: &Request,
        mut handle: R,
    ) -> ResponseInfo {
        let (metadata, [answers, authorities, additionals]) = self.answer(request).unwrap_or_else(|| {
            let mut metadata = Metadata::response_from_request(&request.metadata);
            metadata.response_code = ResponseCode::NotImp;
            (metadata, Default::default())
        });
        let response = MessageResponseBuilder::from_message_request(request).build(
            metadata,
            &answers,
            &authorities,
            [],
            &additionals,
        );
        handle
            .send_response(response)
            .await
            .unwrap_or_else(|_| Header { metadata, counts: HeaderCounts::default() }.into())
    }
}
