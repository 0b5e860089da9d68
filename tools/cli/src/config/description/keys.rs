//! Every key of a description. The loader checks a file against these tables, and the JSON Schema
//! is made from them.

pub struct Key {
    pub name: &'static str,
    pub kind: Kind,
    pub help: &'static str,
}

pub struct Section {
    /// As in "a frame has no key ...".
    pub title: &'static str,
    pub id: &'static str,
    pub keys: &'static [&'static [Key]],
}

#[derive(Clone, Copy)]
pub enum Kind {
    Flag,
    Whole,
    Number,
    Text,
    Words(&'static [&'static str]),
    /// Text, or a list of texts.
    Texts,
    /// A whole number or text.
    Size,
    Range,
    /// A number, text or flag, or a list of them.
    Value,
    /// A table of such values, by name.
    Values,
    /// Any text, with these as suggestions.
    FieldType,
    Checksum,
    /// These name a section by its id.
    Table(&'static str),
    List(&'static str),
    Named(&'static str),
}

impl Section {
    pub fn keys(&self) -> impl Iterator<Item = &'static Key> + Clone + use<> {
        self.keys.iter().copied().flatten()
    }
}

macro_rules! keys {
    ($($name:literal $kind:expr, $help:literal;)+) => {
        &[$(Key { name: $name, kind: { use Kind::*; $kind }, help: $help }),+]
    };
}

pub const SENDERS: &[&str] = &["host", "device"];
pub const BYTE_ORDERS: &[&str] = &["big", "little"];
pub const STUFFINGS: &[&str] = &["escape", "double", "hex", "cobs"];

pub static SECTIONS: [&Section; 9] =
    [&FILE, &FRAME, &PART, &TRANSFORM, &CRC, &MESSAGE, &FIELD, &DIALOGUE, &EXAMPLE];

pub static FILE: Section = Section {
    title: "a description",
    id: "description",
    keys: &[keys! {
        "version" Whole, "The version of the format: 1.";
        "name" Text, "The protocol's short name. The default is the file's name.";
        "device" Text, "The device, in words.";
        "line" Text, "The usual line settings, such as 9600-8N1.";
        "byte_order" Words(BYTE_ORDERS), "The order of the bytes in a number. The default is big.";
        "extends" Text, "A built-in protocol, to which the messages are added.";
        "frame" Named("frame"), "The layouts of a frame, by name.";
        "message" Named("message"), "The messages, by name.";
        "dialogue" Table("dialogue"), "Addresses, time limits and turns.";
        "example" List("example"), "Frames with their expected fields, which `linetap check` runs.";
    }],
};

pub static FRAME: Section = Section {
    title: "a frame",
    id: "frame",
    keys: &[keys! {
        "layout" List("part"), "The parts of the frame, in order. The one named data holds a message's fields.";
        "from" Words(SENDERS), "The only side that sends such frames.";
        "transform" Table("transform"), "How bytes are escaped or encoded on the wire.";
        "separator" Text, "What stands between the fields of its messages, such as a comma.";
    }],
};

const VALUE_KEYS: &[Key] = keys! {
    "name" Text, "The field's name, in lower case with underscores. A field with no name is not shown.";
    "type" FieldType, "How its bytes are read. The default is u8.";
    "size" Size, "Its size in bytes, or the name of the earlier field that holds it, or rest.";
    "bytes" Texts, "Constant bytes in hex, or a list of choices.";
    "text" Texts, "Constant text, or a list of choices.";
    "value" Value, "The constant value that it must have, a range such as \"1..9\", or a list of these.";
    "bits" Size, "In parts: the bit, or the bits such as \"4..7\". Bit 0 is the lowest.";
    "scale" Number, "The value is the raw number times this.";
    "offset" Number, "This is added after scaling.";
    "unit" Text, "The unit that is shown after the value.";
    "names" Values, "Names for values, such as { 0 = \"off\", 1 = \"on\" }.";
    "range" Range, "The lowest and the highest value, after scaling.";
    "default" Value, "What is sent if nobody gives a value.";
    "show" Words(&["hex", "decimal"]), "How a number of up to 8 bits is shown and typed.";
    "echo" Flag, "A reply has the value of its request.";
    "decimals" Whole, "How many digits are sent after the point of a decimal.";
    "pad" Words(&["0", " "]), "What fills a decimal up to its size. The default is 0.";
    "plus" Flag, "A positive decimal is sent with +.";
};

pub const LENGTH_KEYS: &[Key] = keys! {
    "counts" Text, "Makes it a length: the parts whose bytes it counts, such as \"command..data\".";
    "adjust" Whole, "How much more it holds than the number of those bytes. It may be negative.";
    "per" Whole, "How many bytes count as one, such as 2 for words.";
};

pub const CHECKSUM_KEYS: &[Key] = keys! {
    "checksum" Checksum, "Makes it a checksum: sum, sum-words, xor, fletcher, a CRC's name, or a CRC's parameters.";
    "covers" Text, "The parts that it covers, such as \"address..data\". The default is all before it.";
    "skips" Text, "A part, or a run of parts, inside those that it leaves out.";
    "initial" Whole, "What a sum or an XOR starts with.";
    "negate" Flag, "The two's complement is sent.";
    "modulo" Whole, "The result is reduced modulo this. For fletcher, each sum is.";
    "invert" Flag, "Every bit is inverted: the one's complement.";
    "mask" Whole, "Only these bits are kept.";
    "set_bits" Whole, "These bits are then set.";
    "add" Whole, "This is then added.";
    "on_wire" Flag, "It covers the bytes as they are sent, after the transform.";
};

pub static PART: Section = Section {
    title: "a part of a layout",
    id: "part",
    keys: &[
        VALUE_KEYS,
        LENGTH_KEYS,
        CHECKSUM_KEYS,
        keys! {
            "parts" List("part"), "The fields that share this number, each with its bits.";
            "max_size" Whole, "For the data: the most bytes that it can have.";
            "optional" Flag, "For the start bytes: a frame may come without them.";
        },
    ],
};

pub static FIELD: Section = Section {
    title: "a field",
    id: "field",
    keys: &[
        VALUE_KEYS,
        keys! {
            "parts" List("field"), "The fields that share this number, each with its bits.";
            "repeat" Size, "Makes it a list: the number of items, the name of the earlier field that holds it, or rest.";
            "fields" List("field"), "The fields of one item of a list.";
            "optional" Flag, "The data may end before this field.";
        },
    ],
};

pub static TRANSFORM: Section = Section {
    title: "a transform",
    id: "transform",
    keys: &[keys! {
        "type" Words(STUFFINGS), "The kind of transform.";
        "prefix" Text, "For escape: the byte that comes before an escaped one, in hex.";
        "bytes" Text, "For escape and double: the bytes that are escaped or doubled, in hex.";
        "xor" Whole, "For escape: an escaped byte is XORed with this.";
        "codes" Text, "For escape: what is sent after the prefix for each of bytes, in hex.";
        "from" Text, "The first part that it applies to. The default is the one after the start bytes.";
    }],
};

pub static CRC: Section = Section {
    title: "a CRC",
    id: "crc",
    keys: &[keys! {
        "width" Whole, "Its width in bits.";
        "poly" Whole, "The polynomial in its normal form, without the highest bit: 0x8005, not 0xA001.";
        "init" Whole, "The initial value. The default is 0.";
        "refin" Flag, "Each byte goes in with its lowest bit first.";
        "refout" Flag, "The result is reflected. The default is as refin.";
        "xorout" Whole, "The result is XORed with this. The default is 0.";
    }],
};

pub static MESSAGE: Section = Section {
    title: "a message",
    id: "message",
    keys: &[keys! {
        "from" Words(SENDERS), "Who sends it. It may be left out where the other keys tell.";
        "frame" Texts, "The frames that can carry it. The default is each that has the fields in match.";
        "match" Values, "The values in the frame's layout that mark this message.";
        "fields" List("field"), "The fields of its data, in order.";
        "separator" Text, "What stands between its fields, such as a comma.";
        "bytes" Text, "The whole frame in hex, for a message such as a lone ACK.";
        "text" Text, "The whole frame as text, with its line end.";
        "reply" Texts, "The messages that answer it. With none among them, silence is an answer too.";
        "ack" Text, "A message that the device sends first, before the reply.";
        "reply_within" Text, "How soon the reply starts, such as 100ms.";
        "harmless" Flag, "It changes nothing, so tests may send it without --allow-actuation.";
        "dangerous" Flag, "conform and fuzz never send it.";
        "refusal" Flag, "It says that a request was bad, and may answer any request.";
        "unasked" Flag, "The device also sends this reply by itself.";
        "every" Text, "The device sends it by itself this often, such as 1s.";
    }],
};

pub static DIALOGUE: Section = Section {
    title: "the dialogue",
    id: "dialogue",
    keys: &[keys! {
        "address" Whole, "The device's usual address.";
        "broadcast" Whole, "The address that every device obeys and none answers.";
        "wildcard" Whole, "The address that every device answers.";
        "reply_within" Text, "How soon a reply starts, such as 100ms.";
        "rest" Text, "The silence that the host must keep after a request, such as 20ms.";
        "duplex" Words(&["half", "full"]), "With full, the host may send on before it has its reply.";
        "safe_state" Text, "The request that tests send after they have actuated the device.";
    }],
};

pub static EXAMPLE: Section = Section {
    title: "an example",
    id: "example",
    keys: &[keys! {
        "bytes" Text, "One whole frame, in hex.";
        "text" Text, "One whole frame, as text.";
        "message" Text, "The message that it is, or unknown.";
        "fields" Values, "The values that it has. A field of a list takes a list of values.";
    }],
};
