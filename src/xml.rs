//! XML for the protocols that use it: read within limits and by namespace, and written with escapes.

use std::borrow::Cow;
use std::fmt::{self, Display};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use quick_xml::events::Event;
pub use roxmltree::{Document, Node};

const DEEPEST: usize = 32;
const MOST_NODES: u32 = 20_000;
const MOST_ATTRIBUTES: usize = 64;

#[derive(Debug, thiserror::Error)]
pub enum XmlError {
    #[error("the text is neither UTF-8 nor UTF-16")]
    Encoding,
    #[error("a DTD isn't allowed")]
    Dtd,
    #[error("elements may nest {DEEPEST} deep, and have {MOST_ATTRIBUTES} attributes")]
    Limit,
    #[error("the XML is malformed: {0}")]
    Malformed(#[from] roxmltree::Error),
    #[error("<{0}> needs <{1}>")]
    Missing(String, &'static str),
    #[error("<{0}> can't have <{1}> here")]
    Unexpected(String, String),
}

pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, XmlError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [b'<', 0, ..] => (UTF_16LE, 0),
        [0, b'<', ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or(XmlError::Encoding)
}

/// The parser recurses into elements and compares attributes in pairs, so a streaming pass bounds both first.
pub fn parse(text: &str) -> Result<Document<'_>, XmlError> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_str(text), 0usize);
    let mut end = text.len();
    loop {
        let event = reader.read_event();
        match &event {
            Ok(Event::DocType(_)) => return Err(XmlError::Dtd),
            Ok(Event::Start(tag) | Event::Empty(tag))
                if depth == DEEPEST || tag.attributes().with_checks(false).nth(MOST_ATTRIBUTES).is_some() =>
            {
                return Err(XmlError::Limit);
            }
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::Eof) => break,
            Ok(_) => {}
            // What follows the fault hasn't been bounded.
            Err(_) => {
                end = text.floor_char_boundary(reader.buffer_position() as usize);
                break;
            }
        }
    }
    let document = Document::parse_with_options(
        &text[..end],
        roxmltree::ParsingOptions { nodes_limit: MOST_NODES, ..Default::default() },
    )?;
    if end < text.len() { Err(roxmltree::Error::UnexpectedEndOfStream.into()) } else { Ok(document) }
}

/// Children are looked for in their parent's namespace.
pub trait Reading<'a>: Sized + Copy {
    fn name(self) -> &'a str;
    fn space(self) -> &'a str;
    fn elements(self) -> impl Iterator<Item = Self>;
    /// All of the text, with white space collapsed as for the schema type `token`.
    fn token(self) -> String;

    fn is(self, namespace: &str, name: &str) -> bool {
        (self.space(), self.name()) == (namespace, name)
    }

    fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| child.is(self.space(), name))
    }

    fn one(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    fn need(self, name: &'static str) -> Result<Self, XmlError> {
        self.one(name).ok_or_else(|| XmlError::Missing(self.name().to_owned(), name))
    }

    /// A child's text, unless that is missing or empty.
    fn field(self, name: &str) -> Option<String> {
        self.one(name).map(Self::token).filter(|text| !text.is_empty())
    }

    /// Refuses any other child than those in `names`, where one that may repeat ends in `*`.
    fn only(self, names: &str) -> Result<Self, XmlError> {
        let fits = |child: &Self| {
            child.space() == self.space()
                && names.split(' ').any(|name| {
                    name.strip_suffix('*').map_or_else(
                        || name == child.name() && self.all(name).nth(1).is_none(),
                        |name| name == child.name(),
                    )
                })
        };
        match self.elements().find(|child| !fits(child)) {
            Some(child) => Err(XmlError::Unexpected(self.name().to_owned(), child.name().to_owned())),
            None => Ok(self),
        }
    }
}

impl<'a> Reading<'a> for Node<'a, 'a> {
    fn name(self) -> &'a str {
        self.tag_name().name()
    }

    fn space(self) -> &'a str {
        self.tag_name().namespace().unwrap_or_default()
    }

    fn elements(self) -> impl Iterator<Item = Self> {
        self.children().filter(Node::is_element)
    }

    fn token(self) -> String {
        // A comment splits text, and a signature doesn't cover comments.
        let text: String = self.children().filter(Node::is_text).filter_map(|part| part.text()).collect();
        text.split_ascii_whitespace().collect::<Vec<_>>().join(" ")
    }
}

/// An element as a document of its own, with the namespaces that it inherits declared.
pub fn detach(node: Node) -> String {
    let source = &node.document().input_text()[node.range()];
    let mut reader = quick_xml::Reader::from_str(source);
    let Ok(Event::Start(tag) | Event::Empty(tag)) = reader.read_event() else { return source.to_owned() };
    let (head, rest) = source.split_at(1 + tag.name().as_ref().len());
    let inherited = node.namespaces().map(|space| {
        (space.name().map_or("xmlns".to_owned(), |prefix| format!("xmlns:{prefix}")), space.uri())
    });
    let missing =
        inherited.filter(|(attribute, _)| !matches!(tag.try_get_attribute(attribute.as_str()), Ok(Some(_))));
    format!(
        "{head}{}{rest}",
        missing.map(|(attribute, uri)| format!(" {attribute}=\"{}\"", escape(uri))).collect::<String>()
    )
}

/// Characters that XML can't carry become U+FFFD.
fn escape(text: &str) -> String {
    let is_illegal = |c: char| c < ' ' || matches!(c, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(is_illegal, "\u{fffd}")).into_owned()
}

/// An element that is being written. One without a prefix gets that of the element that it is put in.
#[derive(Clone)]
pub struct Xml {
    name: String,
    attributes: String,
    content: Vec<Content>,
}

#[derive(Clone)]
enum Content {
    Element(Xml),
    Markup(String),
}

impl Xml {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), attributes: String::new(), content: Vec::new() }
    }

    /// An element that declares its prefix, or else the default namespace, to be `namespace`.
    pub fn root(name: &str, namespace: &str) -> Self {
        Self::new(name).attribute(
            &name.split_once(':').map_or("xmlns".to_owned(), |(prefix, _)| format!("xmlns:{prefix}")),
            namespace,
        )
    }

    pub fn leaf(name: &str, text: impl Display) -> Self {
        Self::new(name).markup(escape(&text.to_string()))
    }

    pub fn attribute(mut self, name: &str, value: impl Display) -> Self {
        self.attributes += &format!(" {name}=\"{}\"", escape(&value.to_string()));
        self
    }

    /// Adds what is known to be well-formed XML.
    pub fn markup(mut self, markup: String) -> Self {
        self.content.push(Content::Markup(markup));
        self
    }

    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.content.extend(children.into_iter().map(Content::Element));
        self
    }

    pub fn child(self, child: Self) -> Self {
        self.children([child])
    }

    pub fn field(self, name: &str, text: impl Display) -> Self {
        self.child(Self::leaf(name, text))
    }

    /// A field for each value, so none for `None`.
    pub fn fields(self, name: &str, texts: impl IntoIterator<Item = impl Display>) -> Self {
        self.children(texts.into_iter().map(|text| Self::leaf(name, text)))
    }

    /// This element, if it has content.
    pub fn if_filled(self) -> Option<Self> {
        (!self.content.is_empty()).then_some(self)
    }

    fn write(&self, inherited: &str, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (prefix, name) = self
            .name
            .find(':')
            .map_or((inherited, self.name.as_str()), |colon| self.name.split_at(colon + 1));
        if self.content.is_empty() {
            return write!(out, "<{prefix}{name}{}/>", self.attributes);
        }
        write!(out, "<{prefix}{name}{}>", self.attributes)?;
        for content in &self.content {
            match content {
                Content::Element(element) => element.write(prefix, out)?,
                Content::Markup(markup) => out.write_str(markup)?,
            }
        }
        write!(out, "</{prefix}{name}>")
    }
}

impl Display for Xml {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write("", out)
    }
}

/// A time as the schema type `dateTime` has it, in UTC and to the second.
pub fn time(time: jiff::Timestamp) -> String {
    format!("{time:.0}")
}
