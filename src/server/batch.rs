//! Linux's `recvmmsg` and `sendmmsg`. This is the only unsafe code: the safe wrappers can't send a
//! different source address with each datagram, which a wildcard bind needs.

#![allow(unsafe_code)]

use std::mem::{size_of, zeroed};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;
use std::{io, ptr};

use super::udp::DATAGRAM;

const BATCH: usize = 64;
/// A buffer size that is no multiple of 4,096, so that the slots don't all share a few cache sets.
const BUFFER: usize = DATAGRAM + 64;

/// The one control message that we ask for: the address that the datagram was sent to.
#[repr(C)]
struct Control {
    header: libc::cmsghdr,
    /// An `in_pktinfo` or an `in6_pktinfo`, and padding.
    info: [u32; 6],
}

#[repr(C)]
struct Slot {
    /// Large enough for either family.
    peer: libc::sockaddr_in6,
    control: Control,
    vector: libc::iovec,
    query: [u8; BUFFER],
    response: [u8; BUFFER],
}

pub struct Batch {
    slots: Box<[Slot]>,
    headers: [libc::mmsghdr; BATCH],
    /// The slot and the length of each response.
    responses: arrayvec::ArrayVec<(usize, usize), BATCH>,
    received: usize,
}

fn set_option(socket: &UdpSocket, level: i32, name: i32, value: i32) -> io::Result<()> {
    // SAFETY: the pointer and the length are those of `value`, which outlives the call.
    let status = unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, name, ptr::from_ref(&value).cast(), size_of::<i32>() as _)
    };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Asks a wildcard socket for each datagram's destination. Also ignores the path MTUs that ICMP
/// reports, since forged ones would have answers fragmented, and so open to spoofing.
pub fn prepare(socket: &UdpSocket) -> io::Result<()> {
    let address = socket.local_addr()?;
    let (level, destination, discovery, omit) = match address {
        SocketAddr::V4(_) => {
            (libc::IPPROTO_IP, libc::IP_PKTINFO, libc::IP_MTU_DISCOVER, libc::IP_PMTUDISC_OMIT)
        }
        SocketAddr::V6(_) => {
            (libc::IPPROTO_IPV6, libc::IPV6_RECVPKTINFO, libc::IPV6_MTU_DISCOVER, libc::IPV6_PMTUDISC_OMIT)
        }
    };
    // Sandboxes and old kernels lack this one, and can do without.
    let _ = set_option(socket, level, discovery, omit);
    set_option(socket, level, destination, address.ip().is_unspecified().into())
}

impl Slot {
    fn peer(&self) -> SocketAddr {
        let port = u16::from_be(self.peer.sin6_port);
        match i32::from(self.peer.sin6_family) {
            // A `sockaddr_in` has its address where a `sockaddr_in6` has its flow label.
            libc::AF_INET => (Ipv4Addr::from(self.peer.sin6_flowinfo.to_ne_bytes()), port).into(),
            _ => {
                SocketAddrV6::new(self.peer.sin6_addr.s6_addr.into(), port, 0, self.peer.sin6_scope_id).into()
            }
        }
    }

    /// Points `header` at this slot: at the response of `len` bytes, or else at the room for a query.
    fn lend(&mut self, header: &mut libc::msghdr, len: Option<usize>) {
        let buffer = if len.is_some() { &mut self.response } else { &mut self.query };
        self.vector = libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: len.unwrap_or(DATAGRAM) };
        (header.msg_iov, header.msg_iovlen) = (&raw mut self.vector, 1);
        (header.msg_name, header.msg_control) = ((&raw mut self.peer).cast(), (&raw mut self.control).cast());
    }
}

impl Batch {
    pub fn new() -> Self {
        // SAFETY: both types hold only integers and raw pointers, for which zeros are valid.
        let (slots, headers) = unsafe { (Box::new_zeroed_slice(BATCH).assume_init(), zeroed()) };
        Self { slots, headers, responses: arrayvec::ArrayVec::new(), received: BATCH }
    }

    /// Waits for a datagram, and takes as many more as are there.
    pub fn receive(&mut self, socket: &UdpSocket) -> io::Result<()> {
        // Only the headers that were used last time have changed.
        for (slot, header) in self.slots.iter_mut().zip(&mut self.headers).take(self.received) {
            slot.lend(&mut header.msg_hdr, None);
            header.msg_hdr.msg_namelen = size_of::<libc::sockaddr_in6>() as _;
            header.msg_hdr.msg_controllen = size_of::<Control>() as _;
        }
        // SAFETY: each header points into its own slot, with that slot's true sizes. The slots are
        // on the heap and never move.
        let count = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                self.headers.as_mut_ptr(),
                BATCH as _,
                libc::MSG_WAITFORONE as _,
                ptr::null_mut(),
            )
        };
        self.received = usize::try_from(count).map_err(|_| io::Error::last_os_error())?;
        Ok(())
    }

    /// Lets `respond` write a response to each datagram, and return its length.
    pub fn respond(&mut self, mut respond: impl FnMut(&[u8], SocketAddr, &mut [u8]) -> Option<usize>) {
        self.responses.clear();
        for (at, (slot, header)) in self.slots.iter_mut().zip(&self.headers).take(self.received).enumerate() {
            let (len, peer) = ((header.msg_len as usize).min(DATAGRAM), slot.peer());
            self.responses.extend(
                respond(&slot.query[..len], peer, &mut slot.response[..DATAGRAM])
                    .map(|len| (at, len.min(DATAGRAM))),
            );
        }
    }

    /// Sends each response from the address that its query came to.
    pub fn send(&mut self, socket: &UdpSocket) {
        for (to, &(from, len)) in self.responses.iter().enumerate() {
            self.headers[to] = self.headers[from];
            let slot = &mut self.slots[from];
            if slot.control.header.cmsg_level == libc::IPPROTO_IP {
                // Routing chooses the interface, which needn't be the one that the query came by.
                slot.control.info[0] = 0;
            }
            slot.lend(&mut self.headers[to].msg_hdr, Some(len));
        }
        let mut unsent = &mut self.headers[..self.responses.len()];
        while !unsent.is_empty() {
            // SAFETY: as in `receive`; the name and control lengths are those that the kernel gave.
            let sent =
                unsafe { libc::sendmmsg(socket.as_raw_fd(), unsent.as_mut_ptr(), unsent.len() as _, 0) };
            // A datagram that can't be sent, as to port 0, is skipped.
            unsent = &mut unsent[sent.max(1) as usize..];
        }
    }
}
