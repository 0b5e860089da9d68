//! A serial line carried by a plain TCP connection.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};

use super::server::Server;
use super::{Escaping, Medium, Port};
use crate::error::error;
use crate::sys::zero_if_timed_out;
use crate::{Error, Line};

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);
const KEEPALIVE_AFTER: Duration = Duration::from_secs(4);
const KEEPALIVE_EVERY: Duration = Duration::from_secs(2);
#[cfg(not(windows))]
const KEEPALIVE_TRIES: u32 = 4;

#[derive(Debug)]
pub struct Stream(pub TcpStream);

impl Stream {
    pub fn connect(address: &str) -> Result<Self, Error> {
        let targets = address.trim_end_matches('/').to_socket_addrs();
        let targets = targets
            .map_err(|cause| error!("cannot find {address}: {cause}; write it as HOST:PORT"))?;
        let mut connected = Err(io::ErrorKind::NotFound.into());
        for target in targets {
            connected =
                connected.or_else(|_| TcpStream::connect_timeout(&target, CONNECT_PATIENCE));
        }
        let stream = connected.and_then(Self::new);
        stream.map_err(|cause| {
            error!("cannot connect to {address}: {cause}; is a server listening there?")
        })
    }

    fn new(stream: TcpStream) -> io::Result<Self> {
        // A server that loses its power says nothing, and a tap sends nothing that could go unanswered.
        let keepalive =
            TcpKeepalive::new().with_time(KEEPALIVE_AFTER).with_interval(KEEPALIVE_EVERY);
        // Not every Windows can set the number of tries, so there it stays at ten.
        #[cfg(not(windows))]
        let keepalive = keepalive.with_retries(KEEPALIVE_TRIES);
        SockRef::from(&stream).set_tcp_keepalive(&keepalive)?;
        #[cfg(target_os = "linux")]
        SockRef::from(&stream)
            .set_tcp_user_timeout(Some(KEEPALIVE_AFTER + KEEPALIVE_EVERY * KEEPALIVE_TRIES))?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(false)?;
        Ok(Self(stream))
    }

    pub fn is_loopback(&self) -> bool {
        self.0.peer_addr().is_ok_and(|peer| peer.ip().to_canonical().is_loopback())
    }

    /// A client with Nagle's algorithm holds its next write until the last is acknowledged, which
    /// would spoil its timing. Linux forgets this setting, so it is made again at each read.
    pub fn acknowledge_at_once(&self) {
        #[cfg(target_os = "linux")]
        let _ = SockRef::from(&self.0).set_tcp_quickack(true);
    }

    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if !crate::sys::await_readable(&self.0, timeout)? {
            return Ok(0);
        }
        match self.0.read(buffer) {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            // It was readable, so this is the keepalive's time-out.
            Err(cause) if cause.kind() == io::ErrorKind::TimedOut => Err(cause),
            other => zero_if_timed_out(other),
        }
    }

    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        self.0.set_write_timeout(Some(timeout.max(Duration::from_millis(1))))?;
        zero_if_timed_out(self.0.write(bytes))
    }
}

/// Waits for programs to connect by TCP. One that starts a Telnet negotiation is served RFC 2217.
#[derive(Debug)]
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    speaks_first: bool,
}

impl Listener {
    /// Listens at `HOST:PORT`. A port alone means loopback, and port 0 any free one.
    /// After `rfc2217://`, every client is served RFC 2217, also one that waits for the server.
    pub fn bind(address: &str) -> Result<Self, Error> {
        let speaks_first = address.starts_with("rfc2217://");
        let address = address.trim_start_matches("tcp://").trim_start_matches("rfc2217://");
        let full = match address.trim_start_matches(':').parse::<u16>() {
            Ok(port) => format!("127.0.0.1:{port}"),
            Err(_) => address.to_owned(),
        };
        let bound = TcpListener::bind(&full).and_then(|socket| {
            socket.set_nonblocking(true)?;
            Ok(Self { address: socket.local_addr()?, socket, speaks_first })
        });
        bound.map_err(|cause| {
            error!("cannot listen at {full}: {cause}; give a free PORT or HOST:PORT")
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Whether it serves RFC 2217 alone.
    pub fn speaks_first(&self) -> bool {
        self.speaks_first
    }

    /// The next connection, if one is waiting. An RFC 2217 client finds the port at `line`.
    pub fn accept(&self, line: Line) -> Option<Port> {
        let (stream, peer) = self.socket.accept().ok()?;
        let port = Port::new(peer.to_string(), Medium::Tcp(Stream::new(stream).ok()?));
        let mut port =
            Port { escaping: Escaping::Served(Server::new(line, self.speaks_first)), ..port };
        // This sends the greeting, if there is one.
        port.fetch(Duration::ZERO).ok().map(|()| port)
    }
}
