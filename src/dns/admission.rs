//! Which clients get an answer: cookies (RFC 7873), and the rate limit that they lift.

use super::cookie::Cookie;
use super::query::Edns;
use super::response::Response;
use super::{Client, Rcode, Snapshot, tsig};

impl Snapshot {
    pub(super) fn trusts(&self, cookie: Cookie, client: Client) -> bool {
        cookie.is_valid(client.address.ip(), &self.config.dns.cookie_secrets, tsig::now() as u32)
    }

    /// The cookie for the response.
    pub(super) fn cookie(&self, edns: Edns, client: Client) -> Option<[[u8; 8]; 3]> {
        Some(edns.cookie?.renewed(
            client.address.ip(),
            &self.config.dns.cookie_secrets[0],
            tsig::now() as u32,
        ))
    }

    /// Counts a request, and returns by how many its network is over the rate limit.
    pub(super) fn excess(&self, client: Client, edns: Option<Edns>) -> u32 {
        let (dns, address) = (&self.config.dns, client.address.ip());
        let has_valid_cookie =
            || edns.and_then(|edns| edns.cookie).is_some_and(|cookie| self.trusts(cookie, client));
        if dns.rate_limit == 0 || client.is_stream() || has_valid_cookie() {
            0
        } else {
            self.rate.excess(address, dns.rate_limit)
        }
    }
}

/// Tells a client over the rate limit to prove its address: with the cookie, or else over TCP.
pub fn slip(mut response: Response) -> usize {
    if response.edns.is_some_and(|edns| edns.version == 0 && edns.cookie.is_some()) {
        return response.finish(Rcode::BADCOOKIE);
    }
    response.set_truncated();
    response.finish(Rcode::NOERROR)
}
