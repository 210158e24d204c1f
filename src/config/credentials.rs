//! Reads an account's key, and what signs for it.

use super::access::{Credentials, Secret};
use super::check::Check;
use super::file::Environment;
use super::signer::Signer;
use crate::model::Mode;

/// A PEM fence, and how the bodies of Ed25519 and RSA keys begin.
const PRIVATE_KEY_SIGNS: [&str; 3] = ["-----", "MC4CAQAwBQYDK2Vw", "BgkqhkiG9w0BAQEF"];

/// A secret, and the path of the setting that gave it.
struct Given<'a> {
    secret: Secret,
    at: [&'a str; 4],
}

impl Check<'_> {
    pub fn credentials(&mut self, account: &str, environment: Option<Environment>) -> Option<Credentials> {
        if matches!(self.mode, Mode::Sim | Mode::Paper) {
            return None;
        }
        let Some(Environment { key, secret, key_file, secret_file, private_key_file, .. }) = environment else {
            let help = format!("add `{}:` with `key` and `secret` under it, or run with `--mode paper`", self.mode);
            self.fault(&["accounts", account], format!("account `{account}` has no `{}` block", self.mode), help);
            return None;
        };
        let key = self.one_of(account, ("key", key), [("key_file", key_file)]).and_then(|key| self.word(key, "key"));
        let files = [("secret_file", secret_file), ("private_key_file", private_key_file)];
        let signer = self.one_of(account, ("secret", secret), files).and_then(|secret| self.signer(secret));
        Some(Credentials { key: key?, signer: signer? })
    }

    fn one_of<'a, const N: usize>(
        &mut self,
        account: &'a str,
        (name, inline): (&'a str, Option<Secret>),
        files: [(&'a str, Option<String>); N],
    ) -> Option<Given<'a>> {
        let block = self.mode.as_str();
        let at = |setting| ["accounts", account, block, setting];
        let mut paths = files.iter().filter_map(|(setting, path)| Some((*setting, path.as_ref()?)));
        let (one, other) = match (inline, paths.next(), paths.next()) {
            (Some(secret), None, _) => return Some(Given { secret, at: at(name) }),
            (None, Some((setting, text)), None) if text.contains("-----BEGIN") => {
                self.fault(&at(setting), "this is a key, and not the path of its file", "give it as `secret`");
                return None;
            }
            (None, Some((setting, path)), None) => {
                return Some(Given { secret: self.read(&at(setting), path)?.body.into(), at: at(setting) });
            }
            (None, None, _) => {
                let files = files.each_ref().map(|(setting, _)| format!("`{setting}`")).join(" or ");
                self.fault(
                    &at(name),
                    format!("`{name}` is missing"),
                    format!("add `{name}: ${{VARIABLE}}` or {files}"),
                );
                return None;
            }
            (Some(_), Some((other, _)), _) => (name, other),
            (None, Some((one, _)), Some((other, _))) => (one, other),
        };
        self.fault(&at(other), format!("both `{one}` and `{other}` are given"), "keep one of them");
        None
    }

    /// Other bots take a private key as the `secret`, so that works too.
    fn signer(&mut self, given: Given) -> Option<Signer> {
        let Given { secret, at } = &given;
        if secret.expose().ends_with(".pem") {
            self.fault(at, "this is the name of a file, and not a secret", "give it as `private_key_file`");
            return None;
        }
        let is_private_key = PRIVATE_KEY_SIGNS.iter().any(|sign| secret.expose().contains(sign));
        if !is_private_key && !at.ends_with(&["private_key_file"]) {
            return self.word(given, "secret").map(Signer::Hmac);
        }
        Signer::from_pem(secret.expose()).map_err(|why| self.fault(at, why.to_string(), why.remedy())).ok()
    }

    fn word(&mut self, Given { secret, at }: Given, name: &str) -> Option<Secret> {
        if secret.expose().is_empty() || !secret.expose().bytes().all(|byte| byte.is_ascii_graphic()) {
            let cause = format!("the {name} is empty, or holds spaces or other characters that no API {name} has");
            self.fault(&at, cause, "copy it again from the exchange");
            return None;
        }
        Some(secret)
    }
}
