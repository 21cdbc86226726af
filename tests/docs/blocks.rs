//! The fenced blocks of a Markdown page.

#[derive(Default)]
pub struct Block<'a> {
    /// Of the opening fence.
    pub line: usize,
    pub language: &'a str,
    pub text: String,
    pub file: Option<&'a str>,
    pub excerpt: Option<&'a str>,
    pub needs: Vec<&'a str>,
    pub status: i32,
    pub is_skipped: bool,
}

/// `Err` has a line and what is wrong there.
pub fn parse(page: &str) -> Result<Vec<Block<'_>>, (usize, String)> {
    let (mut blocks, mut lines) = (Vec::new(), page.lines().zip(1..));
    while let Some((opening, line)) = lines.next() {
        let marked = opening.trim_start_matches([' ', '>']);
        let info = marked.trim_start_matches(['`', '~']);
        let (margin, fence) = (&opening[..opening.len() - marked.len()], &marked[..marked.len() - info.len()]);
        if fence.len() < 3 {
            continue;
        }
        let mut block = Block { line, ..attributes(info).map_err(|why| (line, why))? };
        loop {
            let (text, _) = lines.next().ok_or((line, "this block is not closed".to_owned()))?;
            let text = text.strip_prefix(margin).unwrap_or(text);
            if text.trim() == fence {
                break;
            }
            block.text.extend([text, "\n"]);
        }
        blocks.push(block);
    }
    Ok(blocks)
}

fn attributes(info: &str) -> Result<Block<'_>, String> {
    let mut words = info.split_whitespace();
    let mut block = Block { language: words.next().ok_or("this block has no language")?, ..Block::default() };
    for word in words {
        match word.split_once('=').filter(|(_, value)| !value.is_empty()) {
            Some(("file", name)) => block.file = Some(name),
            Some(("excerpt", path)) => block.excerpt = Some(path),
            Some(("needs", tools)) => block.needs.extend(tools.split(',')),
            Some(("status", status)) => {
                block.status = status.parse().map_err(|_| format!("`{word}` needs a number"))?
            }
            Some(("skip", _reason)) => block.is_skipped = true,
            _ => return Err(format!("unknown attribute `{word}`")),
        }
    }
    Ok(block)
}

/// Whether `text` is `pattern`, in which `...` stands for anything.
pub fn matches(pattern: &str, text: &str) -> bool {
    let pattern = pattern.replace("\n...\n", "\n...");
    let mut parts = pattern.split("...").collect::<Vec<_>>().into_iter();
    let Some(rest) = parts.next().and_then(|first| text.strip_prefix(first)) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)).is_some_and(|rest| rest.ends_with(last))
}
