//! Why a computation ends early.

use serde::Deserialize;

/// A spot in an input file: its name, line, column and the text there.
#[derive(Clone, Debug, Deserialize, PartialEq)]
pub struct SourceLocation(pub String, pub u64, pub u64, pub String);

/// The payloads are boxed to keep a `Result` small in hot loops.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{}", .0.0)]
    Input(Box<(String, Option<SourceLocation>)>),
    #[error("{0}")]
    Limit(Box<String>),
    #[error("the run was stopped")]
    Stopped,
    /// A batch used up its events, or met a path that does not end. Its tally says which.
    #[error("the batch was cut short")]
    CutShort,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The user's model or options are at fault.
    #[cold]
    pub fn input(message: impl Into<String>) -> Self {
        Self::at(message, &None)
    }

    #[cold]
    pub fn at(message: impl Into<String>, place: &Option<SourceLocation>) -> Self {
        Self::Input(Box::new((message.into(), place.clone())))
    }

    /// The job is too big for a stated limit.
    #[cold]
    pub fn limit(message: impl Into<String>) -> Self {
        Self::Limit(Box::new(message.into()))
    }
}

/// An input error unless the condition holds.
pub fn require(condition: bool, message: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::input(message)) }
}
