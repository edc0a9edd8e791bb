//! Why the registry refuses, in the terms of RFC 5730 section 3.

use std::fmt::Display;

use super::token::TokenError;
use crate::provision::ProvisionError;
use crate::store::StoreError;
use crate::xml::XmlError;

macro_rules! codes {
    ($($name:ident $code:literal $text:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Code { $($name = $code,)* }

        impl Code {
            pub fn text(self) -> &'static str {
                match self { $(Self::$name => $text,)* }
            }
        }
    };
}

codes! {
    Done 1000 "Command completed successfully",
    Pending 1001 "Command completed successfully; action pending",
    NoMessages 1300 "Command completed successfully; no messages",
    Message 1301 "Command completed successfully; ack to dequeue",
    Ending 1500 "Command completed successfully; ending session",
    UnknownCommand 2000 "Unknown command",
    Syntax 2001 "Command syntax error",
    Use 2002 "Command use error",
    Missing 2003 "Required parameter missing",
    Range 2004 "Parameter value range error",
    Value 2005 "Parameter value syntax error",
    Version 2100 "Unimplemented protocol version",
    NoSuchCommand 2101 "Unimplemented command",
    NoSuchOption 2102 "Unimplemented option",
    NoSuchExtension 2103 "Unimplemented extension",
    NotTransferable 2106 "Object is not eligible for transfer",
    Authentication 2200 "Authentication error",
    Authorization 2201 "Authorization error",
    WrongAuthInfo 2202 "Invalid authorization information",
    InTransfer 2300 "Object pending transfer",
    NotInTransfer 2301 "Object not pending transfer",
    Exists 2302 "Object exists",
    NotFound 2303 "Object does not exist",
    Prohibited 2304 "Object status prohibits operation",
    Associated 2305 "Object association prohibits operation",
    Policy 2306 "Parameter value policy error",
    NoSuchObject 2307 "Unimplemented object service",
    Failed 2400 "Command failed",
    FailedClosing 2500 "Command failed; server closing connection",
    AuthenticationClosing 2501 "Authentication error; server closing connection",
    SessionLimit 2502 "Session limit exceeded; server closing connection",
}

#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Error {
    pub code: Code,
    pub reason: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Code {
    pub fn because(self, reason: impl Display) -> Error {
        Error { code: self, reason: reason.to_string() }
    }

    /// Fails with this code if `is_wrong`.
    pub fn when(self, is_wrong: bool, reason: impl Display) -> Result<()> {
        if is_wrong { Err(self.because(reason)) } else { Ok(()) }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        Code::Failed.because(error)
    }
}

impl From<ProvisionError> for Error {
    fn from(error: ProvisionError) -> Self {
        Code::Failed.because(error)
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        StoreError::Damaged(error.to_string()).into()
    }
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        if matches!(error, XmlError::Missing(..)) { Code::Missing } else { Code::Syntax }.because(error)
    }
}

impl From<TokenError> for Error {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Store(error) => error.into(),
            error => Code::Policy.because(format_args!("the token is refused: {error}")),
        }
    }
}
