//! What the venue holds to check a key's signatures.

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use ring::signature::{
    ED25519, ED25519_PUBLIC_KEY_LEN, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey, VerificationAlgorithm,
};
use sha2::Sha256;
use spki::{ObjectIdentifier, SubjectPublicKeyInfoRef};

const ED25519_ID: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");
const RSA_ID: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");

#[derive(Clone)]
pub enum Verifier {
    Secret(String),
    PublicKey(UnparsedPublicKey<Vec<u8>>),
}

impl From<&str> for Verifier {
    fn from(secret: &str) -> Self {
        Self::Secret(secret.into())
    }
}

impl Verifier {
    /// From an Ed25519 or RSA public key, as `openssl pkey -pubout` writes it.
    pub fn from_pem(text: &str) -> Option<Self> {
        let block = pem::parse(text).ok()?;
        let key = SubjectPublicKeyInfoRef::try_from(block.contents()).ok()?;
        let algorithm: &dyn VerificationAlgorithm = match key.algorithm.oid {
            ED25519_ID => &ED25519,
            RSA_ID => &RSA_PKCS1_2048_8192_SHA256,
            _ => return None,
        };
        Some(Self::PublicKey(UnparsedPublicKey::new(algorithm, key.subject_public_key.as_bytes()?.to_vec())))
    }

    pub fn is_ed25519(&self) -> bool {
        matches!(self, Self::PublicKey(key) if key.as_ref().len() == ED25519_PUBLIC_KEY_LEN)
    }

    pub fn accepts(&self, message: &[u8], signature: &str) -> bool {
        match self {
            Self::Secret(secret) => match (Hmac::<Sha256>::new_from_slice(secret.as_bytes()), hex::decode(signature)) {
                (Ok(mac), Ok(signature)) => mac.chain_update(message).verify_slice(&signature).is_ok(),
                _ => false,
            },
            Self::PublicKey(key) => {
                BASE64_STANDARD.decode(signature).is_ok_and(|signature| key.verify(message, &signature).is_ok())
            }
        }
    }
}
