use std::fs;

use crate::harness::*;

fn path(name: &str) -> String {
    format!("{}/tests/keys/{name}.pem", env!("CARGO_MANIFEST_DIR"))
}

fn key(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap()
}

#[test]
fn a_private_key_trades_and_no_other_is_accepted() {
    for (kind, other) in [("ed25519", "rsa"), ("rsa", "ed25519")] {
        let exchange = Exchange::start_with(&["--public-key", &path(&format!("{kind}.pub"))]);
        let project = Project::on(&exchange, "", "", "fn on_start() { buy(0.01); }");
        project.run(&[]).assert_refused(2, &["refused the key", "-1022"]);
        project.edit("bot.yaml", "secret: sim-secret", "private_key_file: key.pem");
        project.write("key.pem", &key(other));
        project.run(&[]).assert_refused(2, &["refused the key", "-1022"]);

        project.write("key.pem", &key(kind).replace('\n', "\r\n"));
        let bot = project.start();
        bot.wait_until("the fill", |status| status["fills"] == 1);
        bot.signal("HUP");
        bot.wait_for_metric("lanyard_reloads_total{result=\"applied\"} 1");
        assert!(!bot.stop().log.contains(key(kind).lines().nth(1).unwrap()));

        project.edit("bot.yaml", "private_key_file: key.pem", "secret: ${PEM}");
        project.write(".env", &format!("PEM=\"{}\"", key(kind)));
        let checked = project.lanyard(&["check", "bot.yaml", "--online"]);
        assert!(checked.output.contains("the key is accepted"), "{}", checked.log);
    }
}

#[test]
fn an_unusable_key_is_refused_with_its_line_and_the_remedy() {
    for (settings, text, expected) in [
        ("private_key_file: key.pem", key("rsa.pub"), "give its private half"),
        ("private_key_file: key.pem", key("rsa").replace("PRIVATE", "ENCRYPTED PRIVATE"), "`openssl pkey -in"),
        ("private_key_file: key.pem", "an-hmac-secret".into(), "not a whole key in PEM form"),
        ("secret_file: key.pem", key("rsa")[..500].into(), "not a whole key in PEM form"),
        ("secret_file: key.pem", key("ed25519").lines().nth(1).unwrap().into(), "BEGIN and END lines"),
        ("secret: key.pem", key("rsa"), "give it as `private_key_file`"),
        ("private_key_file: -----BEGIN PRIVATE KEY-----", key("rsa"), "give it as `secret`"),
        ("private_key_file: lost.pem", key("rsa"), "cannot read the file"),
        ("private_key_file: key.pem, secret: b", key("rsa"), "both `secret` and `private_key_file`"),
        ("", key("rsa"), "or `private_key_file`"),
    ] {
        let project = Project::with("testnet", &format!("testnet: {{ key: a, {settings} }}"), "", "fn on_start() {}");
        project.write("key.pem", &text);
        project.lanyard(&["check", "bot.yaml"]).assert_refused(2, &["bot.yaml:6:", expected]);
    }
    let sim = ["sim", "--listen", "127.0.0.1:0", "--public-key", &path("rsa")];
    Project::empty().lanyard(&sim).assert_refused(2, &["no Ed25519 or RSA public key", "-pubout"]);
}
