//! The API as a Rhai definition file, from which an editor completes and explains it.

use super::api::{FUNCTIONS, Function, Returns};
use super::objects::Object;
use crate::model::Handler;

pub fn definitions() -> String {
    let handler = |handler: &Handler| match Object::of(*handler) {
        Some(object) => format!("// fn {handler}(event), with {}\n", list(object.fields())),
        None if handler.takes_argument() => format!("// fn {handler}(event), with the fields that were sent\n"),
        None => format!("// fn {handler}()\n"),
    };
    let handlers: String = Handler::ALL.iter().map(handler).collect();
    let functions: String = FUNCTIONS.iter().flat_map(overloads).collect();
    format!(
        "module static;\n\n// A script may define these handlers:\n{handlers}\n\
         /// The strategy's `params` from the config.\nconst params: Map;\n{functions}"
    )
}

fn overloads(function: &Function) -> impl Iterator<Item = String> {
    let returns = match function.returns {
        Returns::Nothing => "()",
        Returns::Flag => "bool",
        Returns::Integer => "int",
        Returns::Number => "Decimal",
        Returns::Text => "String",
        Returns::One(_) => "Map",
        Returns::List(_) => "Array",
    };
    let fields =
        function.returns.object().map(|object| format!("/// Fields: {}\n", list(object.fields()))).unwrap_or_default();
    let comment = format!("\n/// {}\n///\n{fields}/// Options: {}\n", function.summary, list(function.all_options()));
    let counts = function.required..=function.parameters.len();
    counts.flat_map(|count| [(count, None), (count, Some("options: Map".to_owned()))]).map(move |(count, options)| {
        let parameters: Vec<_> =
            function.parameters.iter().take(count).map(|name| format!("{name}: ?")).chain(options).collect();
        format!("{comment}fn {}({}) -> {returns};\n", function.name, parameters.join(", "))
    })
}

fn list(names: impl Iterator<Item = &'static str>) -> String {
    names.map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
