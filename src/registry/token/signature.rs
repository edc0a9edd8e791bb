//! The one shape of XML signature that a token may have. The library does the cryptography.

use bergshamra_dsig::{DsigContext, VerifyResult};
use bergshamra_keys::{Key, KeysManager};

use super::{TOKEN, TOKEN_DATA, TokenError};
use crate::xml::{Node, Reading, Xml};

const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
const TRANSFORMS: [&str; 2] = ["http://www.w3.org/2000/09/xmldsig#enveloped-signature", EXCLUSIVE];

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Algorithm {
    RsaSha256,
    RsaSha1,
}

impl Algorithm {
    /// The signature method and the digest method.
    fn uris(self) -> [&'static str; 2] {
        match self {
            Self::RsaSha256 => [
                "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
                "http://www.w3.org/2001/04/xmlenc#sha256",
            ],
            Self::RsaSha1 => {
                ["http://www.w3.org/2000/09/xmldsig#rsa-sha1", "http://www.w3.org/2000/09/xmldsig#sha1"]
            }
        }
    }

    /// A signature of the element whose Id is `TOKEN`, with its values still to be filled in.
    pub(super) fn template(self, certificate: &[u8]) -> Xml {
        let method = |name, uri| Xml::new(name).attribute("Algorithm", uri);
        let transforms = Xml::new("Transforms").children(TRANSFORMS.map(|uri| method("Transform", uri)));
        let reference = Xml::new("Reference")
            .attribute("URI", "#TOKEN")
            .child(transforms)
            .child(method("DigestMethod", self.uris()[1]))
            .field("DigestValue", "");
        let signed = Xml::new("SignedInfo").children([
            method("CanonicalizationMethod", EXCLUSIVE),
            method("SignatureMethod", self.uris()[0]),
            reference,
        ]);
        let key = Xml::new("KeyInfo")
            .child(Xml::new("X509Data").field("X509Certificate", data_encoding::BASE64.encode(certificate)));
        Xml::root("Signature", DSIG).child(signed).field("SignatureValue", "").child(key)
    }
}

/// Checks that the signature can only be about `token`, by approved means, and returns its digest.
pub(super) fn check_shape(token: Node, allows_sha1: bool) -> Result<String, TokenError> {
    let children: Vec<_> = token.elements().collect();
    let signature = match children[..] {
        [first, last] | [first, _, last] if first.is(TOKEN, "validation") && last.is(DSIG, "Signature") => {
            last
        }
        _ => {
            return Err(TokenError::Form(
                "it must have <validation>, perhaps <tokendata>, and <Signature>".into(),
            ));
        }
    };
    let count = |test: &dyn Fn(&Node) -> bool| token.descendants().filter(test).count();
    let id = token.attribute("Id").ok_or(TokenError::Coverage("<token> has no Id"))?;
    if children.len() == 3 && !children[1].is(TOKEN_DATA, "tokendata")
        || count(&|node| node.is(DSIG, "Signature") || node.is(TOKEN, "token")) != 2
    {
        return Err(TokenError::Coverage("it has another token or signature in it"));
    }
    if count(&|node| {
        node.attributes()
            .any(|attribute| attribute.name().to_ascii_lowercase().ends_with("id") && attribute.value() == id)
    }) != 1
    {
        return Err(TokenError::Coverage("another element has the token's Id"));
    }
    signature
        .only("SignedInfo SignatureValue KeyInfo")?
        .one("KeyInfo")
        .map(|info| info.only("KeyName* KeyValue* X509Data*"))
        .transpose()?;
    let signed = signature.need("SignedInfo")?.only("CanonicalizationMethod SignatureMethod Reference*")?;
    let reference = signed.need("Reference")?.only("Transforms DigestMethod DigestValue")?;
    if signed.all("Reference").count() > 1
        || reference.attribute("URI").and_then(|uri| uri.strip_prefix('#')) != Some(id)
        || id.contains('(')
    {
        return Err(TokenError::Coverage("there must be one reference, to the token's Id"));
    }
    let uri = |node: Node| node.attribute("Algorithm").unwrap_or_default().to_owned();
    let transforms: Vec<_> = reference.need("Transforms")?.only("Transform*")?.elements().map(uri).collect();
    if transforms != TRANSFORMS {
        return Err(TokenError::Algorithm(transforms.join(" then ")));
    }
    let approved = |part: usize| {
        [Some(Algorithm::RsaSha256), allows_sha1.then_some(Algorithm::RsaSha1)]
            .iter()
            .flatten()
            .map(|algorithm| algorithm.uris()[part])
            .collect()
    };
    for (method, approved) in [
        (signed.need("CanonicalizationMethod")?, vec![EXCLUSIVE]),
        (signed.need("SignatureMethod")?, approved(0)),
        (reference.need("DigestMethod")?, approved(1)),
    ] {
        if !approved.contains(&uri(method).as_str()) {
            return Err(TokenError::Algorithm(uri(method)));
        }
    }
    Ok(reference.need("DigestValue")?.token().replace(' ', ""))
}

pub(super) fn context(key: Key) -> DsigContext {
    let mut keys = KeysManager::new();
    keys.add_key(key);
    DsigContext::new(keys).with_trusted_keys_only(true).with_strict_verification(true)
}

/// The bare public key of a certificate in DER, in DER. Accrediting it is what makes it trusted.
pub(super) fn public_key(certificate: &[u8]) -> Result<Vec<u8>, TokenError> {
    let key = bergshamra_keys::loader::load_x509_cert_der(certificate)
        .map_err(|error| TokenError::Key(error.to_string()))?;
    key.to_spki_der().ok_or_else(|| TokenError::Key("it has no public key".into()))
}

/// The size of a certificate's RSA key.
pub fn key_bits(certificate: &[u8]) -> Result<usize, TokenError> {
    let der = public_key(certificate)?;
    let info = spki::SubjectPublicKeyInfoRef::try_from(der.as_slice()).ok();
    let key = info
        .as_ref()
        .and_then(|info| pkcs1::RsaPublicKey::try_from(info.subject_public_key.raw_bytes()).ok());
    let modulus = key.ok_or_else(|| TokenError::Key("it isn't an RSA key".into()))?.modulus.as_bytes();
    Ok(8 * modulus.len() - modulus.first().map_or(0, |top| top.leading_zeros() as usize))
}

pub(super) fn check_value(xml: &str, certificate: &[u8]) -> Result<(), TokenError> {
    let key = bergshamra_keys::loader::load_spki_der(&public_key(certificate)?)
        .map_err(|error| TokenError::Key(error.to_string()))?;
    match bergshamra_dsig::verify::verify(&context(key), xml) {
        Ok(VerifyResult::Valid { references, .. }) if matches!(&references[..], [only] if only.digest_verified) => {
            Ok(())
        }
        Ok(VerifyResult::Valid { .. }) => Err(TokenError::Coverage("its digest wasn't checked")),
        Ok(VerifyResult::Invalid { reason }) => Err(TokenError::Signature(reason)),
        Err(error) => Err(TokenError::Signature(error.to_string())),
    }
}
