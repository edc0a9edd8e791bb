//! Linux's `recvmmsg` and `sendmmsg`. This is the only unsafe code: the safe wrappers can't send
//! different control messages with each datagram, which a wildcard bind needs.

#![allow(unsafe_code)]

use std::cmp::Reverse;
use std::mem::zeroed;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::{io, ptr};

use arrayvec::ArrayVec;

use super::udp::DATAGRAM;

/// Also the most segments that every kernel takes in one send.
pub const BATCH: usize = 64;
/// No multiple of 4,096, so that the slots don't all share a few cache sets.
const BUFFER: usize = DATAGRAM + 64;
/// Segments must fit any link, and together one datagram.
const LARGEST_SEGMENT: usize = 1000;

/// Two control messages in a row. The first is ours, and the second the kernel's.
#[derive(Clone, Copy)]
#[repr(C)]
struct Control {
    segment_header: libc::cmsghdr,
    segment_size: u16,
    destination_header: libc::cmsghdr,
    /// An `in_pktinfo` or an `in6_pktinfo`, and padding.
    destination: [u32; 6],
}

const SEGMENT_SPACE: usize = std::mem::offset_of!(Control, destination_header);

#[repr(C)]
struct Slot {
    /// Large enough for either family.
    peer: libc::sockaddr_in6,
    control: Control,
    query: [u8; BUFFER],
    response: [u8; BUFFER],
}

/// A response that waits in a slot. They sort by their ends, and then the longest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reply {
    ends: (u16, SocketAddr, [u32; 6]),
    len: Reverse<usize>,
    slot: usize,
    name_len: libc::socklen_t,
    control_len: usize,
}

/// Both ends of a datagram, for a reply that comes later.
#[derive(Clone, Copy)]
pub struct Envelope {
    pub peer: SocketAddr,
    control: Control,
    control_len: usize,
}

impl Envelope {
    pub fn send(mut self, socket: &UdpSocket, reply: &[u8]) -> io::Result<usize> {
        let (peer, mut vector) = (
            socket2::SockAddr::from(self.peer),
            libc::iovec { iov_base: reply.as_ptr().cast_mut().cast(), iov_len: reply.len() },
        );
        // SAFETY: zeros are a valid header. It then points to values that outlive the call, with
        // their true sizes, and the kernel only reads them.
        unsafe {
            let mut header: libc::msghdr = zeroed();
            (header.msg_name, header.msg_namelen) = (peer.as_ptr().cast_mut().cast(), peer.len());
            (header.msg_iov, header.msg_iovlen) = (&raw mut vector, 1);
            header.msg_control = (&raw mut self.control).wrapping_byte_add(SEGMENT_SPACE).cast();
            header.msg_controllen = self.control_len as _;
            status(libc::sendmsg(socket.as_raw_fd(), &raw const header, 0) as i32)
        }
    }
}

pub struct Batch {
    slots: Box<[Slot]>,
    /// On the heap, as `headers` points into it.
    vectors: Box<[libc::iovec]>,
    headers: [libc::mmsghdr; BATCH],
    replies: ArrayVec<Reply, BATCH>,
    received: usize,
    can_segment: bool,
}

fn segments(header: &libc::mmsghdr) -> usize {
    header.msg_hdr.msg_iovlen as _
}

fn status(result: i32) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

fn set_option(socket: &UdpSocket, level: i32, name: i32, value: i32) -> io::Result<usize> {
    // SAFETY: the pointer and the length are those of `value`, which outlives the call.
    status(unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, name, (&raw const value).cast(), size_of::<i32>() as _)
    })
}

fn knows_segmentation(socket: &UdpSocket) -> bool {
    let (mut value, mut len) = (0i32, size_of::<i32>() as libc::socklen_t);
    // SAFETY: the pointers are those of `value` and of its length, which outlive the call.
    unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_UDP,
            libc::UDP_SEGMENT,
            (&raw mut value).cast(),
            &raw mut len,
        ) == 0
    }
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
    set_option(socket, level, destination, address.ip().is_unspecified().into()).map(drop)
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

    /// Points `header` at this slot's peer, and at these bytes of its control messages.
    fn lend(&mut self, header: &mut libc::msghdr, name_len: libc::socklen_t, control: Range<usize>) {
        (header.msg_name, header.msg_namelen) = ((&raw mut self.peer).cast(), name_len);
        header.msg_control = (&raw mut self.control).wrapping_byte_add(control.start).cast();
        header.msg_controllen = control.len() as _;
    }
}

impl Batch {
    pub fn new(socket: &UdpSocket) -> Self {
        // SAFETY: these types hold only integers and raw pointers, for which zeros are valid.
        let (slots, vectors, headers) = unsafe {
            (Box::new_zeroed_slice(BATCH).assume_init(), Box::new_zeroed_slice(BATCH).assume_init(), zeroed())
        };
        Self {
            slots,
            vectors,
            headers,
            replies: ArrayVec::new(),
            received: BATCH,
            can_segment: knows_segmentation(socket),
        }
    }

    /// Waits for a datagram, takes as many more as are there, and returns their number.
    pub fn receive(&mut self, socket: &UdpSocket) -> io::Result<usize> {
        // Only as many headers as were used last time have changed.
        for at in 0..self.received {
            let (slot, header) = (&mut self.slots[at], &mut self.headers[at].msg_hdr);
            self.vectors[at] = libc::iovec { iov_base: slot.query.as_mut_ptr().cast(), iov_len: DATAGRAM };
            (header.msg_iov, header.msg_iovlen) = (&raw mut self.vectors[at], 1);
            slot.lend(header, size_of::<libc::sockaddr_in6>() as _, SEGMENT_SPACE..size_of::<Control>());
        }
        let (headers, flags) = (self.headers.as_mut_ptr(), libc::MSG_WAITFORONE as _);
        // SAFETY: each header points to its own vector and slot, which never move, with their true sizes.
        self.received = status(unsafe {
            libc::recvmmsg(socket.as_raw_fd(), headers, BATCH as _, flags, ptr::null_mut())
        })?;
        Ok(self.received)
    }

    pub fn datagrams(&self) -> impl Iterator<Item = &[u8]> {
        let received = self.slots.iter().zip(&self.headers).take(self.received);
        received.map(|(slot, header)| &slot.query[..(header.msg_len as usize).min(DATAGRAM)])
    }

    /// Lets `respond` write a response to each datagram, and return its length.
    pub fn respond(&mut self, mut respond: impl FnMut(&[u8], &Envelope, &mut [u8]) -> Option<usize>) {
        self.replies.clear();
        for (at, (slot, header)) in self.slots.iter_mut().zip(&self.headers).take(self.received).enumerate() {
            let (query, peer) = (&slot.query[..(header.msg_len as usize).min(DATAGRAM)], slot.peer());
            if peer.is_ipv4() {
                // Routing chooses the interface, which needn't be the one that the query came by.
                slot.control.destination[0] = 0;
            }
            let (name_len, control_len) = (header.msg_hdr.msg_namelen, header.msg_hdr.msg_controllen as _);
            let envelope = Envelope { peer, control: slot.control, control_len };
            let Some(len) = respond(query, &envelope, &mut slot.response[..DATAGRAM]) else { continue };
            let ends = (peer.port(), peer, slot.control.destination);
            self.replies.push(Reply {
                ends,
                len: Reverse(len.min(DATAGRAM)),
                slot: at,
                name_len,
                control_len,
            });
        }
    }

    /// Sends each response from the address that its query came to. With `merge`, responses of one
    /// size to one client cross the network stack together, and are cut apart at its end.
    pub fn send(&mut self, socket: &UdpSocket, merge: bool) {
        let mut merge = merge && self.can_segment;
        if merge {
            self.replies.sort_unstable();
        }
        let mut next = 0;
        while next < self.replies.len() {
            let count = self.describe(next, merge);
            // SAFETY: as in `receive`. The name and control lengths are those that the kernel gave.
            match status(unsafe {
                libc::sendmmsg(socket.as_raw_fd(), self.headers.as_mut_ptr(), count as _, 0)
            }) {
                Ok(sent @ 1..) => next += self.headers[..sent].iter().map(segments).sum::<usize>(),
                failed if segments(&self.headers[0]) > 1 => {
                    merge = false;
                    // This is how a network card that can't do it says so.
                    self.can_segment = !failed.is_err_and(|error| error.raw_os_error() == Some(libc::EIO));
                }
                // A datagram that can't be sent, as to port 0, is skipped.
                _ => next += 1,
            }
        }
    }

    /// Fills headers for the replies from `first` on, and returns their number.
    fn describe(&mut self, mut first: usize, merge: bool) -> usize {
        let mut count = 0;
        while let Some(&reply) = self.replies.get(first) {
            // The last segment may be shorter than the others.
            let follows = |pair: &&[Reply]| {
                merge
                    && reply.len.0 <= LARGEST_SEGMENT
                    && pair[0].len == reply.len
                    && pair[1].ends == reply.ends
            };
            let run = first..first + 1 + self.replies[first..].windows(2).take_while(follows).count();
            for (vector, Reply { slot, len, .. }) in
                self.vectors[run.clone()].iter_mut().zip(&self.replies[first..])
            {
                *vector =
                    libc::iovec { iov_base: self.slots[*slot].response.as_mut_ptr().cast(), iov_len: len.0 };
            }
            let (slot, header) = (&mut self.slots[reply.slot], &mut self.headers[count].msg_hdr);
            let segment = &mut slot.control.segment_header;
            (segment.cmsg_level, segment.cmsg_type) = (libc::SOL_UDP, libc::UDP_SEGMENT);
            segment.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
            slot.control.segment_size = reply.len.0 as u16;
            (header.msg_iov, header.msg_iovlen) = (self.vectors[run.clone()].as_mut_ptr(), run.len() as _);
            slot.lend(
                header,
                reply.name_len,
                if run.len() > 1 { 0 } else { SEGMENT_SPACE }..SEGMENT_SPACE + reply.control_len,
            );
            (first, count) = (run.end, count + 1);
        }
        count
    }
}
