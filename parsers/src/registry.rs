//! The list of protocols.

use core::ops::{Deref, DerefMut};

use crate::Protocol;
use crate::custom::{Custom, Extended};

/// Lets an enum of protocols dereference to the one that it holds.
macro_rules! as_protocol {
    ($choice:ident: $($variant:ident)+) => {
        impl Deref for $choice {
            type Target = dyn Protocol;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$variant(protocol) => protocol),+ }
            }
        }

        impl DerefMut for $choice {
            fn deref_mut(&mut self) -> &mut Self::Target {
                match self { $(Self::$variant(protocol) => protocol),+ }
            }
        }
    };
}
pub(crate) use as_protocol;

macro_rules! registry {
    ($($module:ident::$protocol:ident $(and $other:ident)*,)+) => {
        /// A protocol chosen at run time. It dereferences to [`Protocol`].
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub enum AnyProtocol {
            $(
                #[doc = concat!("See [`crate::", stringify!($module), "`].")]
                $protocol(crate::$module::$protocol),
            )+
            #[doc(hidden)]
            Custom(Custom),
            #[doc(hidden)]
            Extended(Extended),
        }

        as_protocol!(AnyProtocol: $($protocol)+ Custom Extended);

        impl AnyProtocol {
            /// Every built-in protocol, with its default settings.
            pub fn all() -> impl Iterator<Item = Self> {
                let makers: &[fn() -> Self] = &[$(
                    || Self::$protocol(Default::default()),
                    $(|| Self::$protocol(crate::$module::$protocol::$other()),)*
                )+];
                makers.iter().map(|make| make())
            }
        }

        $(impl From<crate::$module::$protocol> for AnyProtocol {
            fn from(protocol: crate::$module::$protocol) -> Self {
                Self::$protocol(protocol)
            }
        })+
    };
}

registry! {
    st400::St400,
    gsc200::Gsc200,
    dp7b::Dp7b,
    fdan::Fdan,
    nd48::Nd48,
    raw::Raw,
    modbus::Modbus and ascii,
}

impl From<Custom> for AnyProtocol {
    fn from(protocol: Custom) -> Self {
        Self::Custom(protocol)
    }
}

impl From<Extended> for AnyProtocol {
    fn from(protocol: Extended) -> Self {
        Self::Extended(protocol)
    }
}

impl AnyProtocol {
    /// The protocol of this name, such as `dp7b`, with its default settings.
    pub fn by_name(name: &str) -> Option<Self> {
        Self::all().find(|protocol| protocol.info().name.eq_ignore_ascii_case(name))
    }
}
