//! Reads which parts of a crate name which others.
//!
//! A path counts wherever it stands: in a `use`, in a type, in an expression or among a macro's arguments. Items under
//! `#[cfg(test)]` do not count.

use std::collections::BTreeMap;

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, ItemMod, UseTree};

/// The segments of a path.
pub type Segments = Vec<String>;

/// Gives the text of a file, by its path from the crate's folder of sources.
pub type Reader<'r> = &'r dyn Fn(&str) -> Option<String>;

#[derive(Default)]
struct ModuleText {
    is_folder: bool,
    /// The paths that its `use` items bind, by the name that each one gets.
    bindings: BTreeMap<String, Segments>,
    /// The paths that it holds, by the item that holds them. An `impl` belongs to its type, and a `use` to no name.
    mentions: BTreeMap<String, Vec<Segments>>,
}

pub struct Crate {
    modules: BTreeMap<Segments, ModuleText>,
}

/// The item `from` names `to`. Both are paths from the root of the crate.
pub struct Import {
    pub from: Segments,
    pub to: Segments,
}

impl Crate {
    pub fn new(root: &str, read: Reader) -> Crate {
        let mut sources = Crate { modules: BTreeMap::new() };
        sources.add(Segments::new(), true, &parse(root, read).unwrap(), read);
        sources
    }

    /// Whether this is a module with a folder of its own, or any module at the top of the crate.
    pub fn is_part(&self, path: &[String]) -> bool {
        self.modules.get(path).is_some_and(|module| module.is_folder || path.len() == 1)
    }

    pub fn imports(&self) -> Vec<Import> {
        let mut imports = Vec::new();
        for (within, module) in &self.modules {
            for (item, paths) in &module.mentions {
                let targets = paths.iter().filter_map(|path| self.resolve(within, path));
                imports.extend(targets.map(|to| Import { from: extended(within, item), to }));
            }
        }
        imports
    }

    /// Where a path in the module `within` leads, unless that is outside the crate. It follows the bindings of
    /// `within` and of the modules around it. A re-export anywhere else counts as a part of the module that makes it.
    fn resolve(&self, within: &[String], path: &[String]) -> Option<Segments> {
        let mut at = within.to_vec();
        for (index, segment) in path.iter().enumerate() {
            let around = self.modules.get(&at).filter(|_| within.starts_with(&at));
            let is_child = self.modules.contains_key(&extended(&at, segment));
            match (segment.as_str(), around.and_then(|module| module.bindings.get(segment))) {
                ("crate", _) => at.clear(),
                ("super", _) => _ = at.pop(),
                ("self", _) => {}
                ("*", _) => assert!(around.is_none(), "a `*` hides what `{}` imports", within.join("::")),
                // Standing alone, such a name is a variable's.
                _ if is_child && path.len() == 1 => return None,
                (_, Some(bound)) if !is_child && bound[0] != *segment => at = self.resolve(&at, bound)?,
                _ if index == 0 && !is_child && !around?.mentions.contains_key(segment) => return None,
                _ => at.push(segment.clone()),
            }
        }
        Some(at)
    }

    fn add(&mut self, path: Segments, is_folder: bool, items: &[Item], read: Reader) {
        let mut module = ModuleText { is_folder, ..ModuleText::default() };
        for item in items {
            let mut found = Mentions::default();
            found.visit_item(item);
            match item {
                _ if found.is_for_tests => {}
                Item::Mod(child) => self.add_child(extended(&path, &child.ident), child, read),
                _ => {
                    module.bindings.extend(found.bindings);
                    module.mentions.entry(owner(item)).or_default().extend(found.paths);
                }
            }
        }
        self.modules.insert(path, module);
    }

    fn add_child(&mut self, path: Segments, child: &ItemMod, read: Reader) {
        let stem = path.join("/");
        if let Some((_, items)) = &child.content {
            self.add(path, false, items, read);
        } else if let Some(items) = parse(&format!("{stem}/mod.rs"), read) {
            self.add(path, true, &items, read);
        } else {
            let items = parse(&format!("{stem}.rs"), read).unwrap_or_else(|| panic!("`{stem}` has no file"));
            self.add(path, false, &items, read);
        }
    }
}

fn parse(file: &str, read: Reader) -> Option<Vec<Item>> {
    Some(syn::parse_file(&read(file)?).unwrap_or_else(|error| panic!("{file}: {error}")).items)
}

fn extended(path: &[String], segment: &dyn ToString) -> Segments {
    [path, &[segment.to_string()]].concat()
}

/// The name that an item defines, or that it adds to.
fn owner(item: &Item) -> String {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Impl(item) if let syn::Type::Path(ty) = &*item.self_ty => &ty.path.segments[0].ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return String::new(),
    };
    name.to_string()
}

/// What one item holds.
#[derive(Default)]
struct Mentions {
    paths: Vec<Segments>,
    bindings: Vec<(String, Segments)>,
    /// How many items, or items of an `impl`, are open around the visit.
    depth: usize,
    is_for_tests: bool,
}

impl Mentions {
    fn add_use(&mut self, stem: &[String], tree: &UseTree) {
        let (name, path) = match tree {
            UseTree::Path(step) => return self.add_use(&extended(stem, &step.ident), &step.tree),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.add_use(stem, tree)),
            UseTree::Glob(_) => return self.paths.push(extended(stem, &"*")),
            UseTree::Name(leaf) if leaf.ident == "self" => (stem[stem.len() - 1].clone(), stem.to_vec()),
            UseTree::Name(leaf) => (leaf.ident.to_string(), extended(stem, &leaf.ident)),
            UseTree::Rename(leaf) => (leaf.rename.to_string(), extended(stem, &leaf.ident)),
        };
        self.paths.push(path.clone());
        self.bindings.push((name, path));
    }
}

impl Visit<'_> for Mentions {
    fn visit_item(&mut self, item: &Item) {
        self.depth += 1;
        visit::visit_item(self, item);
        self.depth -= 1;
    }

    fn visit_impl_item(&mut self, item: &syn::ImplItem) {
        self.depth += 1;
        visit::visit_impl_item(self, item);
        self.depth -= 1;
    }

    fn visit_attribute(&mut self, attribute: &Attribute) {
        let is_test = |list: &syn::MetaList| list.path.is_ident("cfg") && list.tokens.to_string() == "test";
        self.is_for_tests |= self.depth == 1 && attribute.meta.require_list().is_ok_and(is_test);
    }

    /// The path in `pub(super)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_use_tree(&mut self, tree: &UseTree) {
        self.add_use(&[], tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    /// A macro's arguments have no syntax, so whatever looks like a path is one.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = without_literals(call.tokens.clone());
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        let paths = words.filter(|word| word.contains("::"));
        self.paths.extend(paths.map(|path| path.split("::").map(str::to_owned).collect()));
        visit::visit_macro(self, call);
    }
}

/// The tokens as text, with no space inside a path.
fn without_literals(tokens: TokenStream) -> String {
    let spell = |token| match token {
        TokenTree::Group(group) => format!("({})", without_literals(group.stream())),
        TokenTree::Ident(word) => format!("{word} "),
        TokenTree::Punct(mark) => mark.to_string(),
        TokenTree::Literal(_) => " ".to_owned(),
    };
    tokens.into_iter().map(spell).collect::<String>().replace(" ::", "::")
}
