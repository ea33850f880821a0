//! The one place where the queues tell the two kinds of card apart.

/// A handle of the driver, or its counterpart in the model. It is an enum, and no trait object, so
/// that an SDU costs no call.
#[derive(Clone)]
pub(crate) enum Either<D, M> {
    Driver(D),
    Model(M),
}

/// Evaluates one expression on either handle.
macro_rules! either {
    ($value:expr, $handle:ident => $work:expr) => {
        match $value {
            Either::Driver($handle) => $work,
            Either::Model($handle) => $work,
        }
    };
}

pub(super) use either;
