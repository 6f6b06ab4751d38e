//! The library functions that have machine code of their own. An entry of Python's registry names one of these.

use crate::helpers::LIBM;

macro_rules! intrinsics {
    ($($variant:ident = $name:literal),* $(,)?) => {
        #[derive(Clone, Debug, PartialEq)]
        pub enum Intrinsic {
            $($variant,)*
            /// A function of one float, by its position in [`LIBM`].
            Libm(u8),
            /// A method of `str`, with the text as its first argument.
            TextMethod(String),
            /// `re.search` or one of its kin, whose name the host needs to translate the pattern.
            Search(String),
        }

        const NAMED: &[(&str, Intrinsic)] = &[$(($name, Intrinsic::$variant)),*];
    };
}

intrinsics! {
    Abs = "abs", Bool = "bool", Float = "float", Int = "int", Pow = "pow", Round = "round",
    Format = "format", Str = "str", GetAttr = "getattr", HasAttr = "hasattr", Get = "dict.get", Random = "random",
    All = "all", Any = "any", Len = "len", Max = "max", Min = "min", Next = "next", Sum = "sum", Prod = "math.prod",
    FrozenSet = "frozenset", List = "list", Set = "set", Sorted = "sorted", Tuple = "tuple",
    Enumerate = "enumerate", Filter = "filter", Map = "map", Reversed = "reversed", Zip = "zip",
    Iter = "iter", Range = "range", ExactSum = "math.fsum", Mean = "statistics.fmean",
    Median = "statistics.median", MedianLow = "statistics.median_low", MedianHigh = "statistics.median_high",
    Ceil = "math.ceil", Floor = "math.floor", Trunc = "math.trunc", Gcd = "math.gcd",
    IsFinite = "math.isfinite", IsInf = "math.isinf", IsNan = "math.isnan",
    Atan2 = "math.atan2", CopySign = "math.copysign", Fabs = "math.fabs", Fmod = "math.fmod",
    FromIso = "fromisoformat", ParseTime = "strptime", Address = "ip_address",
    Hypot = "math.hypot", Log = "math.log", FloatPow = "math.pow", Sqrt = "math.sqrt",
}

impl Intrinsic {
    pub fn named(name: &str) -> Option<Self> {
        if let Some((_, known)) = NAMED.iter().find(|(other, _)| *other == name) {
            return Some(known.clone());
        }
        match name.split_once('.')? {
            ("math", function) => Self::libm(function).map(Self::Libm),
            ("str", method) => Some(Self::TextMethod(method.into())),
            ("re", _) => Some(Self::Search(name.into())),
            _ => None,
        }
    }

    pub(crate) fn libm(name: &str) -> Option<u8> {
        LIBM.iter().position(|(known, _)| *known == name).map(|at| at as u8)
    }

    /// Whether it has machine code on text alone.
    pub(crate) fn is_textual(&self) -> bool {
        matches!(self, Self::Str | Self::TextMethod(_) | Self::Search(_))
    }

    /// Whether it can take the items of a list as they are made, since it never gives the list back.
    pub(crate) fn reads_every_item(&self) -> bool {
        use Intrinsic::*;
        matches!(
            self,
            Any | All | Min | Max | Sum | Prod | ExactSum | Mean | List | Tuple | Set | FrozenSet | Sorted
        ) || matches!(self, Median | MedianLow | MedianHigh)
    }

    /// Whether all its arguments are numbers.
    pub(crate) fn is_numeric(&self) -> bool {
        use Intrinsic::*;
        matches!(
            self,
            Abs | Float | Int | Pow | Round | Ceil | Floor | Trunc | Gcd | IsFinite | IsInf | IsNan
        ) || matches!(self, Atan2 | CopySign | Fabs | Fmod | Hypot | Log | FloatPow | Sqrt | Libm(_))
    }
}
