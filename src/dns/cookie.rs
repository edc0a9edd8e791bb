//! DNS cookies (RFC 7873), made as RFC 9018 says, so that servers of any make can share a secret.

use std::net::IpAddr;

use arrayvec::ArrayVec;
use siphasher::sip::SipHasher24;
use subtle::ConstantTimeEq;

const LIFETIME: u32 = 3600;
const SKEW: u32 = 300;
const VERSION: [u8; 4] = [1, 0, 0, 0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cookie {
    client: [u8; 8],
    /// One of another length than ours becomes zeros, which are never valid.
    pub server: Option<[u8; 16]>,
}

impl Cookie {
    /// There is none if the option has a length that no cookie has.
    pub fn read(option: &[u8]) -> Option<Self> {
        let (client, server) = option.split_first_chunk()?;
        matches!(server.len(), 0 | 8..=32).then(|| Self {
            client: *client,
            server: (!server.is_empty()).then(|| server.try_into().unwrap_or_default()),
        })
    }

    fn hash(&self, head: &[u8], address: IpAddr, secret: &[u8; 16]) -> [u8; 8] {
        let mut input: ArrayVec<u8, 32> = self.client.iter().chain(head).copied().collect();
        match address.to_canonical() {
            IpAddr::V4(address) => input.extend(address.octets()),
            IpAddr::V6(address) => input.extend(address.octets()),
        }
        SipHasher24::new_with_key(secret).hash(&input).to_le_bytes()
    }

    /// The option for the response, in three parts.
    pub fn renewed(&self, address: IpAddr, secret: &[u8; 16], now: u32) -> [[u8; 8]; 3] {
        let head = (u64::from(u32::from_be_bytes(VERSION)) << 32 | u64::from(now)).to_be_bytes();
        [self.client, head, self.hash(&head, address, secret)]
    }

    /// Whether the client has had a response at this address lately.
    pub fn is_valid(&self, address: IpAddr, secrets: &[[u8; 16]], now: u32) -> bool {
        let Some(server @ [1, _, _, _, a, b, c, d, ..]) = self.server else { return false };
        let (head, hash) = server.split_at(8);
        now.wrapping_add(SKEW).wrapping_sub(u32::from_be_bytes([a, b, c, d])) <= LIFETIME + SKEW
            && secrets.iter().any(|secret| self.hash(head, address, secret).ct_eq(hash).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_example_of_rfc_9018() {
        let hex = |text: &str| data_encoding::HEXLOWER.decode(text.as_bytes()).unwrap();
        let secret = hex("e5e973e5a6b2a43f48e7dc849e37bfcf").try_into().unwrap();
        let (option, address, now) = (
            hex("2464c4abcf10c957010000005cf79f111f8130c3eee29480"),
            [198, 51, 100, 100].into(),
            1_559_731_985,
        );
        assert_eq!(Cookie::read(&option[..8]).unwrap().renewed(address, &secret, now).as_flattened(), option);
        let cookie = Cookie::read(&option).unwrap();
        let is_valid = |now| cookie.is_valid(address, &[[0; 16], secret], now);
        assert_eq!([now - 301, now - 300, now + 3600, now + 3601].map(is_valid), [false, true, true, false]);
        assert!(!cookie.is_valid([198, 51, 100, 101].into(), &[secret], now));
    }
}
