# From the project's root: docker build --file deploy/Dockerfile --build-arg EXTRAS='[cluster]' .
FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/rotorwatch \
    && /opt/rotorwatch/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source${EXTRAS}"

FROM python:3.11-slim-bookworm
COPY --from=build /opt/rotorwatch /opt/rotorwatch
RUN useradd --uid 10001 --create-home rotorwatch
USER rotorwatch
WORKDIR /home/rotorwatch
ENV PATH=/opt/rotorwatch/bin:$PATH
ENTRYPOINT ["rotorwatch"]
CMD ["serve"]
