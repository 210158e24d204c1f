//! What signs an account's requests: an HMAC secret, or an Ed25519 or RSA private key.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use ring::rand::SystemRandom;
use ring::signature::{Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use sha2::Sha256;

use super::access::Secret;

/// Like a [`Secret`], it cannot be printed or stored.
#[derive(Clone)]
pub enum Signer {
    Hmac(Secret),
    Ed25519(Arc<Ed25519KeyPair>),
    Rsa(Arc<RsaKeyPair>),
}

/// Why a text is not a private key. None of these quotes it.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unusable {
    #[error("this is not a whole key in PEM form")]
    NotPem,
    #[error("this is the public key")]
    Public,
    #[error("the private key is locked with a passphrase")]
    Locked,
    #[error("this is not an Ed25519 key, or an RSA key of 2048, 3072 or 4096 bits, as OpenSSL writes them")]
    OtherKind,
}

impl Unusable {
    pub fn remedy(self) -> &'static str {
        match self {
            Self::NotPem => {
                "give all of it, with its BEGIN and END lines; `openssl pkey -in FILE` converts other forms"
            }
            Self::Public => "that one goes to the exchange; give its private half here",
            Self::Locked => "unlock a copy with `openssl pkey -in FILE -out COPY`, and let only the bot's user read it",
            Self::OtherKind => "make one with `openssl genpkey -algorithm ed25519 -out key.pem`",
        }
    }
}

impl Signer {
    pub fn from_pem(text: &str) -> Result<Self, Unusable> {
        // A variable often holds the line breaks as `\n`.
        let blocks = pem::parse_many(text.replace("\\n", "\n")).map_err(|_| Unusable::NotPem)?;
        let private = blocks.iter().find(|block| block.tag().ends_with("PRIVATE KEY"));
        let block = private.or(blocks.first()).ok_or(Unusable::NotPem)?;
        let (der, rsa) = (block.contents(), |pair| Self::Rsa(Arc::new(pair)));
        let signer = match block.tag() {
            tag if tag.starts_with("ENCRYPTED") || block.headers().get("DEK-Info").is_some() => {
                return Err(Unusable::Locked);
            }
            tag if tag.ends_with("PUBLIC KEY") => return Err(Unusable::Public),
            "RSA PRIVATE KEY" => RsaKeyPair::from_der(der).map(rsa),
            _ => Ed25519KeyPair::from_pkcs8_maybe_unchecked(der)
                .map(|pair| Self::Ed25519(Arc::new(pair)))
                .or_else(|_| RsaKeyPair::from_pkcs8(der).map(rsa)),
        };
        signer.map_err(|_| Unusable::OtherKind)
    }

    /// In hex for HMAC, and otherwise in base64. Should signing ever fail, it is empty and the venue refuses the call.
    pub fn sign(&self, message: &str) -> String {
        match self {
            Self::Hmac(secret) => Hmac::<Sha256>::new_from_slice(secret.expose().as_bytes())
                .map(|mac| hex::encode(mac.chain_update(message).finalize().into_bytes()))
                .unwrap_or_default(),
            Self::Ed25519(pair) => BASE64_STANDARD.encode(pair.sign(message.as_bytes())),
            Self::Rsa(pair) => {
                let mut signature = vec![0; pair.public().modulus_len()];
                let signed = pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signature);
                signed.map(|()| BASE64_STANDARD.encode(signature)).unwrap_or_default()
            }
        }
    }
}

impl PartialEq for Signer {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Hmac(one), Self::Hmac(other)) => one == other,
            (Self::Ed25519(one), Self::Ed25519(other)) => one.public_key().as_ref() == other.public_key().as_ref(),
            (Self::Rsa(one), Self::Rsa(other)) => one.public_key().as_ref() == other.public_key().as_ref(),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ED25519: &str = include_str!("../../tests/keys/ed25519.pem");
    const RSA: &str = include_str!("../../tests/keys/rsa.pem");
    const RSA_PKCS1: &str = include_str!("../../tests/keys/rsa-pkcs1.pem");
    const PUBLIC: &str = include_str!("../../tests/keys/ed25519.pub.pem");

    #[test]
    fn signatures_are_those_that_openssl_makes() {
        let by_ed25519 = "jQ9Gfxm009vgL1t9c3FwfxKF4F4sRAcU0OehsGqiTMxcgIIzaD2QUGKhqMQZkdf+FbrMtwZDSX1ohg3GKtZIDg==";
        let by_rsa = "DVeX6UUltC6PNDxVqtRVgscy6rGu3sYAcA9Wj/d3aDJgv3FrDtaoIDBHnsoehMebMru2EONOsPv0XrEOfaEIuc/3LhUpd4HZ\
            dLQERo5pwd2oC7UZ4e6d8X5dAMDxV6101W+bkb6tCnlziqJvaZgpW1j50yhbFscWmFdAMB5vS5NT/WugV1vNE7OzsZifQeK8Yu+Q1DeHJSqd\
            BelkbUIU0Ov/cLgYWRZE3ehA5hN6he2tEqzYoTp0hR8isMtAXYvs3HkhpL/OkUEZFW+uaZfeQMDA6JydSDnhT2QkS9ZuedC9nduykFmTfta5\
            aUsP7NinjViKR7GrGj5j9F5fMO//IQ==";
        for (key, expected) in [(ED25519, by_ed25519), (RSA, by_rsa), (RSA_PKCS1, by_rsa)] {
            assert_eq!(Signer::from_pem(key).unwrap().sign("symbol=BTCUSDT&timestamp=1798000000000"), expected);
        }
    }

    #[test]
    fn a_key_is_read_however_it_was_pasted() {
        for key in [ED25519, RSA] {
            let broken = ["\\n", " ", "", "\r\n", "\n    "].map(|line_break| key.replace('\n', line_break));
            for text in broken.into_iter().chain([format!("My key:\n{PUBLIC}\n{key}\n\n")]) {
                assert!(Signer::from_pem(&text) == Signer::from_pem(key), "{text}");
            }
        }
        assert!(Signer::from_pem(ED25519) != Signer::from_pem(RSA));
    }

    #[test]
    fn what_is_no_private_key_is_told_apart() {
        let locked = "KEY-----\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00\n\n";
        for (text, why) in [
            (String::new(), Unusable::NotPem),
            (RSA[..200].into(), Unusable::NotPem),
            (ED25519.replace("MC4", "M!4"), Unusable::NotPem),
            (PUBLIC.into(), Unusable::Public),
            (RSA.replace("PRIVATE", "ENCRYPTED PRIVATE"), Unusable::Locked),
            (RSA_PKCS1.replacen("KEY-----\n", locked, 1), Unusable::Locked),
            (PUBLIC.replace("PUBLIC", "OPENSSH PRIVATE"), Unusable::OtherKind),
        ] {
            assert_eq!(Signer::from_pem(&text).err(), Some(why), "{text}");
        }
    }
}
