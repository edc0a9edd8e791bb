//! Who may do what: lists of client networks.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::Deserialize;

/// A network, or a single address.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map(Self).or(Err(format!("{text:?} isn't an address, or a network such as \"192.0.2.0/24\"")))
    }
}

impl Network {
    pub fn contains(self, client: IpAddr) -> bool {
        self.0.contains(&client.to_canonical())
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct Networks(Vec<Network>);

impl Networks {
    pub fn contains(&self, client: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(client))
    }

    /// Whether the list takes in all of IPv4 or all of IPv6.
    pub fn is_open(&self) -> bool {
        self.0.iter().any(|network| network.0.prefix_len() == 0)
    }
}
