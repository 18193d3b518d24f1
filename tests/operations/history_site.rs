//! A loopback web server that stands in for a data vendor.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use crate::support::eventually;

#[derive(Default)]
struct State {
    /// The last answer is repeated.
    answers: VecDeque<(u16, String)>,
    requests: usize,
    is_holding: bool,
}

pub struct HistorySite {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl HistorySite {
    pub fn new(answers: &[(u16, &str)]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/series.csv?key=s3cret-key", listener.local_addr().unwrap());
        let site = Self { url, state: Arc::default() };
        site.serve(answers);
        let state = Arc::clone(&site.state);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                std::thread::spawn(move || answer(stream, &state));
            }
        });
        site
    }

    /// The configuration of an underlying `A` that reads from here. Keys of `A` can be appended.
    pub fn config(&self) -> String {
        format!(
            "fetch.backoff_seconds = 0.01\n[underlyings.A]\nrate = 0.04\nhistory = '{}'\n",
            self.url
        )
    }

    pub fn serve(&self, answers: &[(u16, &str)]) {
        self.state.lock().unwrap().answers =
            answers.iter().map(|&(status, body)| (status, body.to_owned())).collect();
    }

    /// While holding, requests are counted but not answered, which keeps a job running.
    pub fn hold(&self, is_holding: bool) {
        self.state.lock().unwrap().is_holding = is_holding;
    }

    pub fn requests(&self) -> usize {
        self.state.lock().unwrap().requests
    }
}

impl Drop for HistorySite {
    fn drop(&mut self) {
        self.hold(false);
    }
}

fn answer(mut stream: TcpStream, state: &Mutex<State>) {
    BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
    let (status, body) = {
        let mut state = state.lock().unwrap();
        state.requests += 1;
        if state.answers.len() > 1 {
            state.answers.pop_front().unwrap()
        } else {
            state.answers[0].clone()
        }
    };
    eventually("the test to let go", || (!state.lock().unwrap().is_holding).then_some(()));
    let _ = write!(
        stream,
        "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
}
