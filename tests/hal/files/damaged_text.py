from hypothesis import strategies as st


@st.composite
def damaged(draw, samples):
    """One of the samples, cut or with a few bytes changed."""
    sample = samples[draw(st.sampled_from(list(samples)))]
    content = sample if isinstance(sample, bytes) else sample.encode()
    at, removed = draw(st.integers(0, len(content))), draw(st.sampled_from([0, 1, 3, 20, 10_000]))
    added = draw(st.binary(max_size=3) | st.text('019,.;:="\n\t -e/#', max_size=5).map(str.encode))
    return content[:at] + added + content[at + removed :]
